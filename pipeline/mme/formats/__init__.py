"""The NetCDF files that the steps exchange."""
