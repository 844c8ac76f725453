"""How work is run: chunks on cores, devices or Dask, checkpoints, random streams and compiled kernels."""
