"""The null distributions given ties, as sums of mid-ranks drawn from an urn."""
