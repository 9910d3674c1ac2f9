"""The null of van Elteren's statistic, which permutes within strata."""
