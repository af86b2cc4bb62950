"""Lagrangian ascent on one core, by the volume algorithm."""

from typing import NamedTuple

import numpy as np

from fastfl.kernels import ascent as kernels
from fastfl.kernels.ascent import AVERAGING, CONTROLS, STEP_SIZE, VALUE, Ascent
from fastfl.kernels.counts import Choice
from fastfl.kernels.relaxation import BLOCK, AscentScratch, Knapsacks
from fastfl.kernels.swaps import Core
from fastfl.model.permitted import Permitted
from fastfl.runtime.arrays import Floats, Ints, mask_of
from fastfl.runtime.faults import InternalError
from fastfl.runtime.monitor import Monitor
from fastfl.runtime.threads import deadline, lanes_for, team_for

# A step first aims for this share of the way to the target, which is Barahona and Chudak's value.
FIRST_STEP_SIZE = 0.1
# A new subgradient first gets at most this weight. It is high, since the start is far off.
_FIRST_AVERAGING = 0.4
# The clock is read after about this many operations.
_WORK_BETWEEN_POLLS = 2e8
# A knapsack takes this many times the work of a plain sum.
_KNAPSACK_WORK = 5
# This many of the most profitable sites for each facility may open several times.
_TWINNED_SITES_PER_FACILITY = 3
# Each of them may open this many more times.
_TWINS = 2
# A call of the kernel takes at least this many steps, since its first step only measures.
_LEAST_CALL_STEPS = 6


class Goal(NamedTuple):
    """An ascent takes so many `steps` towards the `target`, and ends early once its bound is `enough`."""

    steps: int
    target: float
    enough: float


def start_ascent(u: Floats, scale: Floats, sites: int) -> Ascent:
    """An ascent from `u` in which client `j` moves in proportion to `scale[j]`."""
    control = np.zeros(CONTROLS)
    control[VALUE] = -np.inf
    control[STEP_SIZE] = FIRST_STEP_SIZE
    control[AVERAGING] = _FIRST_AVERAGING
    if not (np.isfinite(u).all() and np.isfinite(scale).all()):
        raise InternalError("an ascent was given a start or a step that is not finite")
    scale = scale / (scale.max() or 1.0)
    return Ascent(u.copy(), np.zeros(len(u)), scale, np.zeros(sites), np.zeros(sites), control)


def plain_choice(forced: Ints, free: Ints) -> Choice:
    """The `forced` sites, and any of the `free` ones."""
    return Choice(np.concatenate([forced, free]), len(forced), np.empty((0, 4), np.int64))


def choice_for(permitted: Permitted) -> Choice:
    """The same sets as the kernels take them. No count of a region may hold a fixed site."""
    free = np.flatnonzero(~permitted.fixed)
    counts = [count for count in permitted.inner_first if len(count.sites)]
    if not counts:
        return plain_choice(np.flatnonzero(permitted.fixed), free)
    inside = np.array([mask_of(count.sites, len(permitted.fixed)) for count in counts])
    choice = plain_choice(np.flatnonzero(permitted.fixed), free[np.lexsort(inside[:, free])])
    starts = inside[:, choice.sites].argmax(axis=1)
    runs = [
        (start, start + len(sites), least, len(sites) if most is None else most)
        for start, (sites, least, most) in zip(starts, counts, strict=True)
    ]
    return choice._replace(runs=np.array(runs, np.int64))


def ascend(
    core: Core | Knapsacks,
    ascent: Ascent,
    steps: int,
    target: float,
    enough: float,
    monitor: Monitor,
    choice: Choice | None = None,
) -> float:
    """Raise the core's bound, and return it. By default the `choice` is that of the core itself."""
    n = len(core.cap)
    m = len(core.opening)
    choice = choice or choice_for(Permitted(core.fixed, core.counts))
    sites = choice.sites
    work = int((core.columns.stop[sites] - core.columns.start[sites]).sum()) + 8 * n
    client_work = 10 * n
    if isinstance(core, Knapsacks):
        work = client_work = _KNAPSACK_WORK * work
    lanes = lanes_for(client_work)
    blocks = -(-n // BLOCK)
    scratch = AscentScratch(
        trial=np.empty(n),
        slope=np.zeros(n),
        rho=np.empty(m),
        keys=np.empty(len(sites)),
        chosen=np.empty(len(sites), np.int64),
        cover=np.zeros((lanes, n + 16), np.int32),
        has_cover=np.zeros((lanes, blocks + 64), bool),
        sums=np.empty((blocks, 8)),
    )
    np.minimum(ascent.best, core.cap, out=ascent.best)
    each = max(_LEAST_CALL_STEPS, int(_WORK_BETWEEN_POLLS / work))
    for done in range(0, steps, each):
        monitor.poll()
        goal = (min(each, steps - done) + 1, target, enough)
        teams = (team_for(work), team_for(client_work))
        kernels.take_steps(*teams, core, choice, ascent, scratch, *goal, deadline())
        if not np.isfinite(ascent.control[VALUE]):
            raise InternalError("an ascent kept no step, so the sums of its dual are not known")
        if ascent.control[VALUE] >= enough:
            break
    return float(ascent.control[VALUE])


def ascend_merged(
    core: Core,
    kind: Ints,
    cap: Floats,
    ascent: Ascent,
    goal: tuple[int, float, float],
    monitor: Monitor,
) -> float:
    """`ascend`, on a core of a cover whose client `kind[j]` stands for `j`, which has this `cap`.

    The clients of a kind share a fall by what they hold, and a rise by the room that they have.
    """

    def summed(values: Floats) -> Floats:
        return np.bincount(kind, values).astype(np.float64)

    def ratio(part: Floats, whole: Floats) -> Floats:
        return np.divide(part, whole, out=np.zeros(len(part)), where=whole > 0)

    u = np.minimum(ascent.best, cap, out=ascent.best)
    before = summed(u)
    scale = summed(ascent.scale)
    direction = ratio(summed(ascent.scale * ascent.direction), scale)
    merged = ascent._replace(best=before.copy(), direction=direction, scale=scale)
    value = ascend(core, merged, *goal, monitor)
    change = merged.best - before
    share = ratio(change, np.where(change > 0, summed(cap - u), before))[kind]
    u += share * np.where(share > 0, cap - u, u)
    np.clip(u, 0.0, cap, out=u)
    ascent.direction[:] = direction[kind]
    return value


def with_twins(core: Core, profit: Floats, facilities: int) -> Choice:
    """A `choice` in which the most profitable sites may open several times.

    No optimum changes. But a dual then pays for letting one site earn more than the rest, as it does
    in an instance where that site has close neighbours that the core lacks.
    """
    free = np.flatnonzero(~core.fixed)
    leading = free[
        np.argsort(-profit[free], kind="stable")[: _TWINNED_SITES_PER_FACILITY * facilities]
    ]
    return plain_choice(np.flatnonzero(core.fixed), np.concatenate([free, *[leading] * _TWINS]))
