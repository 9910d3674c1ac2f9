"""The pair values: their order statistics, and the rules for an interval's limits."""
