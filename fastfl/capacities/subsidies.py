"""The pairs that count where sites pay a subsidy on each unit of demand, in order to reach their floors."""

from collections.abc import Iterator

import numpy as np

from fastfl.capacities.allocation import capacities_of
from fastfl.costs.base import ROUNDING_MARGIN, closed
from fastfl.kernels.lists import Lists
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints

# Subsidies are rounded up to powers of this, so that sites can be listed together.
_SUBSIDY_RATIO = 2.0


def rounded_up(subsidy: Floats) -> Floats:
    """Each subsidy as the next of the few values that are listed. One of 0 stays so."""
    with np.errstate(divide="ignore"):
        return _SUBSIDY_RATIO ** np.ceil(np.log(subsidy) / np.log(_SUBSIDY_RATIO) - 1e-9)


def radius_at(problem: Problem, offer: Floats, subsidy: float) -> Floats:
    """The distance within which each client gains, if it makes this `offer` and gets this `subsidy`."""
    offer = offer + subsidy * capacities_of(problem).demand * ROUNDING_MARGIN
    radius = np.where(problem.weights > 0, closed(problem.radius(offer) * ROUNDING_MARGIN), np.inf)
    return np.where(offer > 0, radius, 0.0)


def by_subsidy(
    problem: Problem, sites: Ints, offer: Floats, subsidy: Floats
) -> Iterator[tuple[Ints, Lists]]:
    """For each value of the `subsidy` of these `sites`: which of them have it, and the clients' lists there.

    A list holds the distances within `radius_at`, to positions among those sites.
    """
    for value in np.unique(subsidy):
        places = np.flatnonzero(subsidy == value)
        yield (
            places,
            problem.costs.take(sites=sites[places]).lists(radius_at(problem, offer, value)),
        )
