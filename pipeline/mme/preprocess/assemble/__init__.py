"""From the chosen files to the ensemble, whole or in shards."""
