"""The null distributions of the signed-rank and rank-sum statistics. See docs/exactness.md."""
