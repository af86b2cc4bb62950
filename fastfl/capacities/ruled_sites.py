"""Sites that obey the rules, and whose capacities and floors leave room for a plan."""

from dataclasses import replace

import numpy as np

from fastfl.model.limits import Rows
from fastfl.model.problem import Problem
from fastfl.model.rules import Rules
from fastfl.runtime.arrays import Floats, Ints, mask_of
from fastfl.runtime.monitor import Inner, Monitor
from fastfl.sums.mending import mended


def implied_rows(problem: Problem) -> dict[str, Rows]:
    """The open sites hold the demand that must be served, and their floors ask for no more than there is."""
    capacities = problem.capacities
    if capacities is None:
        return {}
    every_site = [np.arange(problem.m)]
    rows = {}
    if capacities.room.min() < problem.needed:
        held = Rows.of_sets(every_site, np.inf)._replace(least=np.array([problem.needed]))
        rows["capacities"] = held._replace(amount=np.minimum(capacities.room, problem.needed))
    if capacities.floor is not None:
        total = float(capacities.demand.sum())
        asked = np.where(problem.can_fill_floor, capacities.least_load, 2 * total + 1)
        rows["min_load"] = Rows.of_sets(every_site, total)._replace(amount=asked)
    return {name: row.with_entries(row.amount != 0) for name, row in rows.items()}


def as_rules(problem: Problem) -> Problem:
    """The problem with the `implied_rows` among its rules, in place of its capacities."""
    rules = problem.rules or Rules(problem.m, Rows.of_sets([], 0.0), None)
    return replace(problem, capacities=None, rules=rules.with_rows(implied_rows(problem).values()))


def permitted_near(
    problem: Problem, sites: Ints, y: Floats, rng: np.random.Generator, monitor: Monitor
) -> Ints | None:
    """These `sites`, changed as little as the rules and the floors allow; or None.

    Sites with a fractional opening `y` are the likeliest to come in.
    """
    assert problem.capacities is not None
    if problem.rules is None and problem.capacities.floor is None:
        return sites
    wanted = np.where(mask_of(sites, problem.m), 1.0, y / 2)
    return mended(as_rules(problem), sites, rng, Inner(monitor), wanted)


def with_moves(problem: Problem, sites: Ints, places: Ints, new: Ints) -> Ints:
    """`sites`, with each of the `new` ones at its place among them, as far as the rules allow."""
    moved = sites.copy()
    moved[places] = new
    if problem.permitted.obeys(moved):
        return moved
    moved = sites.copy()
    for place, site in zip(places, new, strict=True):
        moved[place] = site
        if not problem.permitted.obeys(moved):
            moved[place] = sites[place]
    return moved
