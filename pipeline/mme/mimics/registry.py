"""Every mimic, by name."""

from mme.mimics import gaussian, state_space

_ALL = (
    gaussian.MEAN,
    gaussian.LINEAR,
    gaussian.HARMONIC,
    gaussian.DECADAL,
    state_space.STATE_SPACE,
)
MIMICS = {mimic.name: mimic for mimic in _ALL}
