"""The Hodges–Lehmann estimate: pair values, their order statistics, and the interval rules."""
