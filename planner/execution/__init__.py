"""Running many independent tasks: in this process, on local cores, or on a Dask cluster."""
