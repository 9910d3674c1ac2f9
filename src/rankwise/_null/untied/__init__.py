"""The null distributions without ties, exact at every size."""
