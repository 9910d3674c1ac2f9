"""The pair values and their order statistics."""
