"""The score of each place among n, and of each value in a sample."""
