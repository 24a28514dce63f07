"""From an archive of files to an ensemble."""
