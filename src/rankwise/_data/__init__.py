"""What the other parts hand to each other: sorted slices, strata, labels and long numbers."""
