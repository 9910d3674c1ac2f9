"""From any kind of input to sorted slices with counts."""
