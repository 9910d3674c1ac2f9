"""Samples that Dask holds. Only the modules in this folder import Dask.

Many slices are computed block by block (`batches`). One tall sample is surveyed (`survey`), sorted
across partitions (`shuffle`), and then counted (`selection`, `tie_counts`) or scored
(`lazy_scores`). A selection is steered by `subsamples`, and proved by counting in `windows`.
"""
