"""Dask workers as jobs of a batch system: Slurm, PBS, Grid Engine or LSF."""
