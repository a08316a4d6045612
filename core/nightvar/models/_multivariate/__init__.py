"""Portfolio models: margins for the members, their dependence, and their weighted sum."""
