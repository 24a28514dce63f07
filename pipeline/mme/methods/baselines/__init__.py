"""The usual summaries of an ensemble, as yardsticks."""
