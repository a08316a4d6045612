"""From sheets to returns, with findings on their quality."""
