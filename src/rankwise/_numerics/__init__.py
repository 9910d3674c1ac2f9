"""Numerical tools that know nothing of ranks."""
