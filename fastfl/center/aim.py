"""Which radius to probe next, where the number of sites that a radius needs is a power of it."""

import math

_REACHABLE = 1.003  # the multiple of k at which a packing passes k within its steps
_EXPONENTS = (2.0, 50.0)  # that of the plane, which is assumed at first, and the most
_INSET = 0.02  # of the radii left, by which a probe stays clear of their ends
_LEAST_FALL = 0.002  # of the radius, after a probe that was aimed at success has failed,
_FALL_GROWTH = 3  # and more after each further failure


class Aim:
    """The secant method on logarithms, with safeguards."""

    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None
        self._fall = 0.0

    def after(self, radius: float, need: float, low: float, high: float) -> float:
        """A radius between `low` and `high`, one of which has just needed this multiple of k sites."""
        exponent = _EXPONENTS[0]
        if self._last is not None and self._last[0] != radius:
            slope = math.log(need / self._last[1]) / math.log(self._last[0] / radius)
            exponent = min(max(slope, _EXPONENTS[0]), _EXPONENTS[1])
        has_missed = radius == high and self._last is not None
        self._fall = max(_FALL_GROWTH * self._fall, _LEAST_FALL * radius) if has_missed else 0.0
        self._last = (radius, need)
        inset = _INSET * (high - low)
        highest = max(high - max(inset, self._fall), (low + high) / 2)
        return min(max(radius * (need / _REACHABLE) ** (1 / exponent), low + inset), highest)
