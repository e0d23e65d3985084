"""Running passes on dask.distributed. Only `driver` and `tasks` know about Dask."""
