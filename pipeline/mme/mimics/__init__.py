"""Statistical models fitted to each source in each box."""
