"""Whether a mimic fits the series, and whether the series are sound."""
