"""The command line. Nothing here imports the numerical stack until a command runs."""
