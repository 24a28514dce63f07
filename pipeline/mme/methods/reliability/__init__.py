"""Reliability ensemble averaging (Tebaldi and Smith 2009)."""
