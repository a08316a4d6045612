"""What the backtests share: forecast series, samples, simulated nulls and p-values."""
