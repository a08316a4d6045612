"""CAViaR, which models one quantile and no distribution."""
