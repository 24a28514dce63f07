"""Return periods and probability ratios, which a law with an end can make infinite."""

RAREST = 1e6
"""In a file, this stands for any longer period or larger ratio, and its inverse for any smaller ratio."""


def is_rarest(value: float) -> bool:
    return value > 0.999 * RAREST


def rarity(value: float) -> str:
    """A return period or a ratio in words, to two figures."""
    if not value >= 0:
        return "undefined"
    if is_rarest(value):
        return "over a million"
    return "under a millionth" if value < 1.001 / RAREST else f"{float(f'{value:.2g}'):,g}"
