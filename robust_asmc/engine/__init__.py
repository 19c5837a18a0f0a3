"""Running campaigns: batches, Dask, the registry of results and the store."""
