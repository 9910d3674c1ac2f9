"""From arrays to sorted slices: missing values, decimals, pairs and strata."""
