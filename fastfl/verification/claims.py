"""What is checked, and how a check fails."""

from typing import Any, NamedTuple

import numpy as np

from fastfl.inputs.terms import CheckedTerms
from fastfl.model.objectives import Objective
from fastfl.model.proof import Count, RulePrices
from fastfl.runtime.arrays import Array, Floats, Ints, Mask
from fastfl.verification.distances import Distances

TOLERANCE = 1e-9


class VerificationError(ValueError):
    """A solution's claims do not hold for the data."""


class Instance(NamedTuple):
    """The problem. `source` is without the `terms`. From `least` to `most` sites open."""

    objective: Objective
    source: Distances
    weights: Floats
    opening: Floats
    pinned: Ints
    least: int
    most: int
    terms: CheckedTerms
    counts: tuple[Count, ...] = ()
    """What a leaf of a proof assumes."""
    is_given: bool = False
    """Whether the plan's sites were given, so that it may fail to serve clients who must be."""
    among_sites: "SiteDistances | None" = None
    """With a spacing."""


class SiteDistances(NamedTuple):
    """Site `i` has the row `rows[i]` of the `source`, and the column `i`."""

    source: Distances
    rows: Ints


class Plan(NamedTuple):
    """A solution's dual and assignment, its true cost, and the cost's rounding error."""

    u: Array
    assignment: Array
    cost: float
    room: float
    prices: RulePrices | None = None
    """Those of the rules, which go with the dual."""


def require(holds: Any, complaint: str) -> None:
    """Complain unless the claim `holds`."""
    if not holds:
        raise VerificationError(complaint)


def require_none(faulty: Array, names: Any, complaint: str) -> None:
    """Complain of the first of the `faulty` clients or sites, by its label if it has one."""
    if len(faulty):
        at = int(faulty[0])
        label = list(names[at : at + 1]) if names is not None else []
        raise VerificationError(complaint.format(repr(label[0]) if label else at))


def fines(instance: Instance) -> Floats:
    """What each client pays if it is not served."""
    penalty = np.inf if instance.terms.penalty is None else instance.terms.penalty
    return instance.weights * np.where(instance.weights > 0, penalty, 0.0)


def must_be_served(instance: Instance) -> Mask:
    """The clients that have weight or demand, and no penalty."""
    terms = instance.terms
    matters = instance.weights > 0
    if terms.capacities is not None:
        matters |= terms.capacities.demand > 0
    return matters if terms.penalty is None else matters & (terms.penalty == np.inf)
