"""Planning the reading, running it and joining the ensemble."""
