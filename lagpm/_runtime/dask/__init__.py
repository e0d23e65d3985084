"""Running passes on dask.distributed. `regions` knows nothing about Dask."""
