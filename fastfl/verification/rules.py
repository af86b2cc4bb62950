"""The checks of `limits` and `spacing`: that a plan obeys them, and what their prices come to."""

import math
from typing import Any

import numpy as np

from fastfl.model.limits import CheckedLimit
from fastfl.runtime.arrays import Floats, Ints
from fastfl.verification.claims import TOLERANCE, Instance, VerificationError, require

# The documented share by which a sum may pass its limit through rounding.
_SUM_ROUNDING = 1e-12
# A charge and a rebate are trusted to this share of the numbers that they are added up from.
_PRICE_ROUNDING = 1e-15
# Between the solvers' computed distances and ours, a pair at the spacing may differ by this share.
_AT_THE_SPACING = 5e-10


def _nearer_way(instance: Instance, sites: Ints) -> Floats:
    """The distances among sorted `sites`, each in its shorter direction. Two fixed sites are never near."""
    assert instance.among_sites is not None
    source, rows = instance.among_sites
    own_rows = np.sort(rows[sites])
    distances = np.full((len(sites), len(sites)), np.inf)
    for some, columns, block in source.blocks(own_rows, sites):
        distances[np.ix_(np.searchsorted(own_rows, some), np.searchsorted(sites, columns))] = block
    distances = distances[np.searchsorted(own_rows, rows[sites])]
    is_fixed = np.isin(sites, instance.pinned)
    distances[np.ix_(is_fixed, is_fixed)] = np.inf
    return np.minimum(distances, distances.T)


def _doubt(instance: Instance) -> float:
    """By how much our distance between two sites at the spacing may differ from the solver's."""
    assert instance.among_sites is not None and instance.terms.spacing is not None
    source = instance.among_sites.source
    return 0.0 if source.is_stored else _AT_THE_SPACING * instance.terms.spacing + 4 * source.noise


def check_rules(instance: Instance, opened: Ints, names: Any) -> None:
    """The `opened` sites obey every limit, and keep their distance."""
    for at, limit in enumerate(instance.terms.limits or ()):
        amounts = limit.amounts[np.isin(limit.sites, opened)]
        total = math.fsum(amounts)
        rounding = TOLERANCE * math.fsum(np.abs(amounts)) - _SUM_ROUNDING * _negatives(limit)
        require(
            limit.least - rounding <= total <= limit.most + rounding,
            f"limits[{at}] is broken: its open sites add up to {total:.12g}",
        )
    if instance.terms.spacing is None or len(opened) < 2:
        return
    distances = _nearer_way(instance, opened)
    np.fill_diagonal(distances, np.inf)
    if distances.min() < instance.terms.spacing - _doubt(instance):
        pair = opened[list(np.unravel_index(distances.argmin(), distances.shape))].tolist()
        one, other = (site if names is None else list(names)[site] for site in pair)
        raise VerificationError(f"the sites {one!r} and {other!r} are nearer than the spacing")


def _negatives(limit: CheckedLimit) -> float:
    return float(np.minimum(limit.amounts, 0.0).sum())


def _greatest_sum(limit: CheckedLimit, end: float) -> float:
    """The greatest sum of the amounts, or of their negatives, that does not pass this `end`."""
    end += _SUM_ROUNDING * (abs(end) - _negatives(limit))
    sizes = set(np.abs(limit.amounts).tolist()) - {0.0}
    step = max(sizes, default=0.0)
    if len(sizes) > 1:
        step = math.gcd(*map(int, sizes)) if all(size.is_integer() for size in sizes) else 0.0
    return math.floor(end / step) * step if step and abs(end / step) < math.inf else end


def _checked_group(instance: Instance, group: Any) -> Ints:
    sites = np.asarray(group)
    are_sites = sites.ndim == 1 and sites.dtype.kind in "iu"
    require(
        are_sites and ((sites >= 0) & (sites < instance.source.m)).all(), "a group has no sites"
    )
    require(instance.terms.spacing is not None, "a group is priced, but there is no spacing")
    sites = np.unique(sites)
    distances = _nearer_way(instance, sites)
    np.fill_diagonal(distances, 0.0)
    require(
        (distances < instance.terms.spacing + _doubt(instance)).all(),  # type: ignore[operator]
        "two sites of a priced group may open together",
    )
    return sites


def priced_rules(instance: Instance, prices: Any) -> tuple[Floats, float]:
    """What each site pays to open at these `prices`, and a rebate that no permitted plan's charges pass."""
    charges = np.zeros(instance.source.m)
    if prices is None:
        return charges, 0.0
    limits = instance.terms.limits or ()
    try:
        of_limits, groups, of_groups = prices
        of_limits, of_groups = (np.asarray(part, float) for part in (of_limits, of_groups))
    except (TypeError, ValueError) as failure:
        raise VerificationError(f"the prices are damaged: {failure}") from None
    require(of_limits.shape == (len(limits),), f"the prices are not for {len(limits)} limits")
    require(of_groups.shape == (len(groups),), "the groups and their prices differ in number")
    require(np.isfinite([*of_limits, *of_groups]).all(), "a price is not finite")
    require((of_groups >= 0).all(), "a group has a price below 0")
    rebates = of_groups.tolist()
    for limit, price in zip(limits, of_limits.tolist(), strict=True):
        if price:
            paid = price * limit.amounts
            charges[limit.sites] += paid - _PRICE_ROUNDING * np.abs(paid)
            rebates.append(
                abs(price) * _greatest_sum(limit, limit.most if price > 0 else -limit.least)
            )
    for group, price in zip(groups, of_groups, strict=True):
        charges[_checked_group(instance, group)] += price
    require(np.isfinite(charges).all() and np.isfinite(rebates).all(), "a price is on an open end")
    return charges, math.fsum(rebates) + _PRICE_ROUNDING * math.fsum(map(abs, rebates))
