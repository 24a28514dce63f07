"""Every mimic, by name."""

from mme.mimics import extremes, gaussian, smooth, state_space

_ALL = (
    gaussian.MEAN,
    gaussian.LINEAR,
    gaussian.HARMONIC,
    gaussian.DECADAL,
    state_space.STATE_SPACE,
    extremes.GEV,
    smooth.SMOOTH,
)
MIMICS = {mimic.name: mimic for mimic in _ALL}
