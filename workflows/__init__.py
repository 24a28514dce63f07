"""Makefiles and job scripts that users copy."""
