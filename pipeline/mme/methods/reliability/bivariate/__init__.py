"""Temperature with precipitation."""
