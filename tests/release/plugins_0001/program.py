"""A user's program, which finds the plug-ins by their entry point. It never changes.

python program.py RETURNS.csv MODEL ... prints each model's fit and next forecast as JSON.
"""

import json
import sys

import nightvar

returns = nightvar.read_returns(sys.argv[1], kind="returns").iloc[:, 0]
results = {}
for model in sys.argv[2:]:
    fit = nightvar.fit(returns[:-1], model)
    forecasts = nightvar.forecast(
        returns, model, window=len(returns) - 1, levels=0.99, sides=["long", "short"]
    )
    try:
        nightvar.forecast(returns[:124], model, window=122, levels=0.9)
        takes_122_returns = True
    except nightvar.InputError:
        takes_122_returns = False
    results[model] = {
        "params": fit.params.to_dict(),
        "loglik": fit.loglik,
        "status": fit.status,
        "reason": fit.reason,
        "forecasts": forecasts.set_index("side")[["var", "es", "pit", "mean", "volatility"]].to_dict("index"),
        "takes_122_returns": takes_122_returns,
    }
print(json.dumps(results))
