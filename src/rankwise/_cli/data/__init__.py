"""From FILE and the flags to the samples that are compared."""
