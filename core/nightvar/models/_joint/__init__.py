"""Portfolio models: margins for the members, a dependence between them, and the law of their weighted sum."""
