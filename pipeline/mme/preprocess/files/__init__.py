"""Getting bytes out of NetCDF files."""
