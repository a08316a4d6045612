"""What a study does unless told otherwise. Light to import, since the command line's help shows it."""

MODELS = ("historical", "riskmetrics", "garch+normal", "garch+t", "gjr+t", "garch+historical")
LEVELS = (0.99, 0.975, 0.95)
SIDES = ("long",)
WINDOW = 1000
REFIT_EVERY = 1
HORIZON = 1
PATHS = 10_000
