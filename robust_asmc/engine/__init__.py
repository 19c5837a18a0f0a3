"""Running many batches through Dask, on this machine or on a cluster."""
