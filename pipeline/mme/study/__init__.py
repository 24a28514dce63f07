"""Work that spans several steps. `mme --help` reads this, so it imports nothing numerical."""

GLOBAL, NONE = "global", "none"
RECORD = "mme.toml"
VALIDATION_BOXES = 500
SET_BY_RUN = ("share_with", "share_covariate")
"""The options of the steps that `run` does not take."""
