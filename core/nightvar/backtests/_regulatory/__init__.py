"""The Basel and FRTB rules: zones, capital, stressed VaR and exceptions."""
