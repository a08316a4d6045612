"""Monte Carlo studies: series from a known model, and how well other models recover it.

Start at `_generator.py`, which draws one series. `_experiment.py` repeats that and adds outliers, and
`_scores.py` compares the estimates with the truth.
"""

__all__: list[str] = []
