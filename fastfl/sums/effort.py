"""How hard `auto` tries. Effort is counted in steps and operations, so that results repeat."""

import math

_MANY_CLIENTS = 50_000  # from which each search is dear, and the first answer is nearly the best
_VERY_MANY_CLIENTS = 400_000

# The ascent.
STAGES = 16
STEPS_PER_STAGE = 100
RESTART_AFTER = (1, 3, 7)
"""The stages after which the search restarts: a better answer is a better target for the steps."""
_LEAST_STAGES = 5
_USEFUL_SHARE_OF_GAP = 0.02  # a stage that closes less than this was idle
_USEFUL_SHARE_OF_COST = 1e-5

# The generations.
_IDLE_GENERATIONS = 4
# Sites per facility in the cores of successive generations: narrow is quick, and wide varied.
_BREADTHS = (2, 3, 5)
_COVER_BREADTHS = (4, 8, 16)  # the fractional cover is a poorer guide
RESTART_BREADTH = 3
ANNEALINGS = 2  # in a generation
_LEAST_WORK = 1e7
_WORK_PER_CLIENT = 3e3
_FACILITIES_PER_DOUBLING = 50
_USUAL_GAP = 0.004  # a wider one marks an instance on which the bound is a poor guide
_HARDNESS = (0.5, 5.0)
_MOST_WORK = 3e8
_MOST_OVERTIME = 30  # times the usual work, in the generations that fill a time limit

_WALLED_DOUBLINGS = 3  # of the work from generation to generation, up to the usual;
_DEARER_MOVES = 2  # or so many short of it, where distances count and more moves are made

# Coverage.
COVERAGE_SHARES = (0.02, 0.02, 0.04, 0.08, 0.14, 0.25, 0.45)
"""Of the moves, in each generation."""
_MOVES_PER_SITE_AND_FACILITY = 200
_MOST_MOVES = 2.5e7
_HARD_COVERAGE = 0.005  # a gap, of the covered demand, that is worth them all
_LEAST_COVERAGE_EFFORT = 0.1
_SWEEPS = (10, 10_000)  # fewer would only quench, and more find nothing

ASCENT_SHARE = 0.7
"""Of the time, for the estimate on the progress bar; the generations take the rest."""

# Large instances in few dimensions.
_CLIENTS_PER_GENERATION = 20_000  # on a summary, which so take a fraction of the time
_LEAST_RELOCATIONS = 10
_MOST_RELOCATIONS = 60
_FACILITIES_PER_RELOCATION = 20
_DENSE_SITES = 2  # per cell
_BEFORE_RELOCATIONS = 2  # generations
CORRECTIONS = 6
"""The most stages of the corrected ascent."""
_USEFUL_CORRECTION = 0.08  # of the gap
_SUMMARY_FLOOR = 5e-4  # a gap that cells seldom get below
FINE_STAGES = 5
FINE_RESTART = 1
IDLE_FINE_STAGES = 2

# Large instances in many dimensions.
_GUIDING_SHARES = (1 / 16, 1 / 3)  # of the clients, from whom the sites' promise is judged,
_GUIDING_EACH = 60  # and per facility
_SUMMED_SHARE = 0.03  # of the sites, at which all clients are then summed,
_SUMMED_EACH = 10  # or per facility
_LEAST_SUMMED = 600
GUESSED_STAGES = 6
"""Between two passes over all pairs,"""
PROOFS = 2
"""of which there are at most so many."""
_WIDE_GAP = 0.009  # only a wider one is worth a second pass over all pairs

# HiGHS solves the linear program where the ascent has left a gap and that is quick. Weights of very
# different sizes, and allowances, can leave the ascent far below the program's value.
_TINY_PROGRAM = 2500  # pairs, which take some milliseconds
_GAP_FOR_TINY_PROGRAM = 0.02  # a narrower one is usually the program's own
_SMALL_PROGRAM = 40_000  # pairs, which can take a second
_GAP_FOR_SMALL_PROGRAM = 0.5  # which hardly any program has, so that the ascent must have failed

# Branching, where that is likely to end the search at once.
_BRANCHING_INSTANCE = 2_000_000  # pairs
_BRANCHING_SITES = 60
_BRANCHING_PAIRS = 100_000
BRANCHING_NODES = 200


def new_sites_per_facility(clients: int) -> int:
    """How many sites join the ascent's core at each stage; fewer where each has a long list."""
    if clients > _VERY_MANY_CLIENTS:
        return 4
    return 6 if clients > _MANY_CLIENTS else 8


def stage_was_useful(gained: float, gap: float, share: float, cost: float) -> bool:
    """Whether a stage's gain counts, with `gap` left and this `share` of the `cost` at stake."""
    return gained > max(_USEFUL_SHARE_OF_GAP * gap, _USEFUL_SHARE_OF_COST * share * cost)


def ascent_has_settled(stages: int, idle: int, overstated: float) -> bool:
    """Whether to stop after `idle` stages in a row with no gain.

    A core that lacks sites overstates the bound, by this share of the gap, and needs patience.
    """
    if overstated > 0.3:
        patience = 8
    elif overstated > 0.01:
        patience = 3
    else:
        patience = 1
    return stages >= _LEAST_STAGES and idle >= patience


def restarts(clients: int) -> int:
    """The roundings that one restart tries."""
    return 2 if clients < _MANY_CLIENTS else 1


def generations(clients: int) -> int:
    """The most generations."""
    return 12 if clients < _MANY_CLIENTS else 2


def breadth(generation: int, is_cover: bool) -> int:
    """The sites per facility in this generation's core."""
    breadths = _COVER_BREADTHS if is_cover else _BREADTHS
    return breadths[generation % len(breadths)]


def idle_generations(is_cover: bool) -> int:
    """Generations in a row with no gain that end the search. A cover gains in whole sites, and seldom."""
    return 2 * _IDLE_GENERATIONS if is_cover else _IDLE_GENERATIONS


def ends_with_full_search(clients: int) -> bool:
    """Whether the answer is made a local optimum among all sites, and not just a core's."""
    return clients < _MANY_CLIENTS


def annealing_work(clients: int, facilities: int, gap: float) -> float:
    """The operations in one annealing run."""
    depth = math.log2(2 + facilities / _FACILITIES_PER_DOUBLING)
    usual = _LEAST_WORK + _WORK_PER_CLIENT * clients * depth
    hardness = min(max(gap / _USUAL_GAP, _HARDNESS[0]), _HARDNESS[1])
    return min(usual * hardness, _MOST_WORK)


def walled_share(generation: int, is_cover: bool) -> float:
    """Of the usual annealing work, where forbidden pairs bind. A short run often meets the bound."""
    return 0.5 ** max(_WALLED_DOUBLINGS - generation, 0 if is_cover else _DEARER_MOVES)


def coverage_generations(clients: int) -> int:
    """How many of `COVERAGE_SHARES` are run."""
    return len(COVERAGE_SHARES) if clients < _MANY_CLIENTS else 3


def coverage_moves(sites: int, facilities: int, gap: float) -> float:
    """The moves that a chain is offered in all generations, with this `gap` of the covered demand."""
    hardness = min(max(gap / _HARD_COVERAGE, _LEAST_COVERAGE_EFFORT), 1.0)
    return hardness * min(_MOVES_PER_SITE_AND_FACILITY * sites * facilities, _MOST_MOVES)


def sweeps(wanted: float) -> int:
    """The `wanted` number of sweeps in a run, within reason."""
    return int(min(max(wanted, _SWEEPS[0]), _SWEEPS[1]))


def overtime(turn: int) -> int:
    """The multiple of the usual work in each further generation, under a time limit."""
    return min(2 + turn, _MOST_OVERTIME)


def relocations(clients: int, sites: int, cells: int, facilities: int) -> int:
    """The trials of relocation: none if sites are too few to drift among, or facilities too many to try."""
    trials = min(clients // cells, _MOST_RELOCATIONS)
    is_of_use = (
        sites >= _DENSE_SITES * cells and 1 < facilities <= _FACILITIES_PER_RELOCATION * trials
    )
    return max(trials, _LEAST_RELOCATIONS) if is_of_use else 0


def summary_generations(clients: int, cells: int, relocations: int) -> int:
    """The most generations on so many `cells` of so many `clients`; fewer if `relocations` follow."""
    most = _BEFORE_RELOCATIONS if relocations else generations(cells)
    return min(1 + clients // _CLIENTS_PER_GENERATION, most)


def correction_has_settled(stages: int, gained: float, gap: float, cost: float) -> bool:
    """Whether the corrected ascent should stop. Its first stage may only find its feet."""
    return gap < _SUMMARY_FLOOR * cost or (stages > 1 and gained < _USEFUL_CORRECTION * gap)


def is_worth_all_clients(gap: float, summary_gap: float) -> bool:
    """Whether the gap is mostly the summary's fault, so that an ascent on all clients can close it."""
    return gap > 3 * summary_gap or gap > _WIDE_GAP


def guiding_clients(clients: int, facilities: int) -> int:
    """The size of the sample that shows which sites are promising."""
    fewest, most = (int(share * clients) for share in _GUIDING_SHARES)
    return min(max(_GUIDING_EACH * facilities, fewest), most)


def summed_sites(sites: int, facilities: int) -> int:
    """How many of the promising sites get their whole sum."""
    return max(int(_SUMMED_SHARE * sites), _SUMMED_EACH * facilities, _LEAST_SUMMED)


def is_worth_another_proof(gap: float) -> bool:
    """Whether to go on, at the price of one more pass over all pairs."""
    return gap > _WIDE_GAP


def is_worth_a_program(pairs: int, gap: float) -> bool:
    """Whether to ask HiGHS for the best dual of a problem with so many `pairs`, and this `gap` left."""
    if pairs <= _TINY_PROGRAM:
        return gap > _GAP_FOR_TINY_PROGRAM
    return pairs <= _SMALL_PROGRAM and gap > _GAP_FOR_SMALL_PROGRAM


def may_branch(clients: int, sites: int) -> bool:
    """Whether it is cheap to find out how much is left to branch on."""
    return clients * sites <= _BRANCHING_INSTANCE


def should_branch(free_sites: int, pairs: float) -> bool:
    """Whether so little is in doubt that branching beats annealing."""
    return free_sites <= _BRANCHING_SITES and pairs <= _BRANCHING_PAIRS
