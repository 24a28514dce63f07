"""What every source is brought to: a grid, or area means."""
