"""The argument `limits`, checked."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastfl.inputs import checks
from fastfl.inputs.site_lists import site_numbers
from fastfl.model.limits import CheckedLimit, Limit
from fastfl.runtime.arrays import Floats, first

# An amount is at most this large either way, so that its square can be added up.
_LARGEST_AMOUNT = 1e100


def _ends(limit: Limit, name: str) -> tuple[float, float]:
    if limit.least is None and limit.most is None:
        raise ValueError(f"{name} has neither least nor most; give one or both")
    least = -math.inf
    most = math.inf
    if limit.least is not None:
        rule = "a finite number"
        least = checks.real_number(limit.least, f"{name}.least", least, _LARGEST_AMOUNT, rule)
    if limit.most is not None:
        most = checks.real_number(limit.most, f"{name}.most", -_LARGEST_AMOUNT, most, "a number")
    if least > most:
        raise ValueError(f"{name} has least={limit.least} above most={limit.most}")
    return least, most


def check_limits(limits: Any) -> None:
    """Refuse what is wrong whatever the data."""
    if not isinstance(limits, list | tuple):
        found = "one alone; put it in a list" if isinstance(limits, Limit) else repr(limits)
        raise TypeError(f"limits must be a list of fastfl.Limit, not {found}")
    for at, limit in enumerate(limits):
        if isinstance(limit, Limit):
            _ends(limit, f"limits[{at}]")
        elif not isinstance(limit, CheckedLimit):
            raise TypeError(f"limits[{at}] must be a fastfl.Limit, not {limit!r}")


def caps_the_plan(limits: Sequence[Limit | CheckedLimit]) -> bool:
    """Whether any of the `limits` has a `most`."""
    return any(limit.most is not None and limit.most < math.inf for limit in limits)


def _amounts(value: Any, name: str, m: int, labels: Any) -> Floats:
    given = checks.numeric(checks.aligned(value, labels, name, "site"), name).astype(np.float64)
    if given.shape not in ((), (m,)):
        raise ValueError(
            f"{name} must be one number, or hold one for each of all the {m} sites, "
            f"not shape {given.shape}"
        )
    return np.broadcast_to(given, m)


def checked_limits(limits: Sequence[Any], m: int, labels: Any) -> tuple[CheckedLimit, ...]:
    """The `limits`, which have passed `check_limits`, for `m` sites with these pandas `labels` or None."""
    known: dict[int, Floats] = {}  # many limits may share one long array of amounts
    found = []
    for at, limit in enumerate(limits):
        if isinstance(limit, CheckedLimit):
            found.append(limit)
            continue
        name = f"limits[{at}]"
        sites = np.arange(m)
        if limit.sites is not None:
            sites = site_numbers(limit.sites, f"{name}.sites", m, labels)
        if id(limit.amounts) not in known:
            known[id(limit.amounts)] = _amounts(limit.amounts, f"{name}.amounts", m, labels)
        amounts = known[id(limit.amounts)][sites]
        if (bad := first(~(np.abs(amounts) <= _LARGEST_AMOUNT))) is not None:
            raise ValueError(
                f"{name}.amounts[{sites[bad]}] is {amounts[bad]:g}; "
                f"it must be a number within {_LARGEST_AMOUNT:g} of 0"
            )
        found.append(CheckedLimit(sites, amounts, *_ends(limit, name)))
    return tuple(found)
