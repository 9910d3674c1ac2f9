"""The table of ties, ranks, and the score that goes with each rank."""
