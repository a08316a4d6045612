"""From intraday prices to daily realized measures."""
