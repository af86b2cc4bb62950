"""Which radius to probe next, where the number of sites that a radius needs is a power of it."""

import math

# A probe aims at a radius that needs this multiple of k sites, which a packing can still show.
_AIMED_NEED = 1.003
# The sites needed fall as the radius to a power in this range. The first holds on a plane, and is assumed
# at first.
_EXPONENT_RANGE = (2.0, 50.0)
# A probe stays clear of both ends of the radii that are left by this share of them.
_PROBE_INSET = 0.02
# After a probe that failed to prove its radius, the next is lower by at least this share.
_FIRST_FALL = 0.002
# Each further failure in a row multiplies that fall by this, so that a poor aim is soon corrected.
_FALL_GROWTH = 3


class Aim:
    """The secant method on logarithms, with safeguards."""

    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None
        self._fall = 0.0

    def after(self, radius: float, need: float, low: float, high: float) -> float:
        """A radius between `low` and `high`, one of which has just needed this multiple of k sites."""
        exponent = _EXPONENT_RANGE[0]
        if self._last is not None and self._last[0] != radius:
            slope = math.log(need / self._last[1]) / math.log(self._last[0] / radius)
            exponent = min(max(slope, _EXPONENT_RANGE[0]), _EXPONENT_RANGE[1])
        has_missed = radius == high and self._last is not None
        self._fall = max(_FALL_GROWTH * self._fall, _FIRST_FALL * radius) if has_missed else 0.0
        self._last = (radius, need)
        inset = _PROBE_INSET * (high - low)
        highest = max(high - max(inset, self._fall), (low + high) / 2)
        return min(max(radius * (need / _AIMED_NEED) ** (1 / exponent), low + inset), highest)
