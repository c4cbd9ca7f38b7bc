"""Studies: policies times seeds, run on Dask and compared in pairs."""
