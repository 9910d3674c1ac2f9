"""The statistics behind `hodges_lehmann`, one for each design."""
