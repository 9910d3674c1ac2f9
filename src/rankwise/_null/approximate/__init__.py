"""Tails that are approximate, and are labelled so."""
