"""Finding files, and reading what each holds."""
