"""From the steps of a file to those of the ensemble, in tasks."""
