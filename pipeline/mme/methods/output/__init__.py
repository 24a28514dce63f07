"""What is asked of every method, and the fields that it answers with."""
