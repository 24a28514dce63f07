"""Methods on the state-space mimic, which give the climate of each year."""
