"""Many batches: Dask, the store and resuming."""
