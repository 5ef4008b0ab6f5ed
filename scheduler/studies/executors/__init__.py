"""The executors that run independent solves in this process, in local processes or on a Dask cluster."""
