"""Units of length and of time, under the names that `vocabulary.DISTANCE_UNITS` gives them."""

from fractions import Fraction

import numpy as np

from fastfl.runtime.arrays import Floats

METRES = {
    "m": Fraction(1),
    "km": Fraction(1000),
    "ft": Fraction("0.3048"),
    "miles": Fraction("1609.344"),
}
MINUTES = {"s": Fraction(1, 60), "min": Fraction(1), "h": Fraction(60)}
MINUTES_PER_METRE = 0.06
"""At 1 km/h."""


def converted(amount: str, unit: str, wanted: str) -> float | None:
    """A decimal number in the `wanted` unit, rounded once; None if that measures something else."""
    for sizes in (METRES, MINUTES):
        if unit in sizes and wanted in sizes:
            return float(Fraction(amount) * sizes[unit] / sizes[wanted])
    return None


def minutes_at(kmh: Floats, metres: Floats) -> Floats:
    """The time for so many `metres` at each speed. A speed of 0 never gets there."""
    never = np.full(kmh.shape, np.inf)
    return np.divide(MINUTES_PER_METRE * metres, kmh, out=never, where=kmh != 0)


def kmh_in(words: tuple[str, ...]) -> float | None:
    """The km/h in the unit of speed that a name with these `words` gives, if it gives one."""
    joined = "".join(words)
    for endings, factor in (
        (("mph", "milesperhour"), float(METRES["miles"] / 1000)),
        (("kph", "kmh", "kmph", "kmhr", "kmperhour"), 1.0),
        (("mps", "speedms", "freespeed"), 3.6),  # MATSim's "freespeed" is in metres a second
    ):
        if any(ending in words or joined.endswith(ending) for ending in endings):
            return None if words[-2:] == ("free", "speed") else factor
    return None
