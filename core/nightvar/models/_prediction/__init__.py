"""From a fitted likelihood to forecasts, for one day or along simulated paths."""
