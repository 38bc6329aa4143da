"""Many independent runs, here or on a Dask cluster."""
