"""Exact tails given the ties."""
