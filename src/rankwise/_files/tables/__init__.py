"""A table: finding it among rows of cells, choosing its rows, and noticing what is no data."""
