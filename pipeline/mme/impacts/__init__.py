"""What users derive from a posterior: simulated series and the uncertainty budget."""
