"""Rank-based statistics: Hodges–Lehmann estimates, exact Wilcoxon tests and rank scores."""
