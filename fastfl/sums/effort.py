"""How hard `auto` tries. Effort is counted in steps and operations, so that results repeat."""

import math

# From this many clients each search is slow, and the first answer is nearly the best, so there is less
# searching.
_MANY_CLIENTS = 50_000
# From this many clients each site has so long a list that the ascent takes in fewer new ones.
_VERY_MANY_CLIENTS = 400_000

# The ascent has at most this many stages, each on a new core.
STAGES = 16
# Each stage takes this many subgradient steps.
STEPS_PER_STAGE = 100
# The search restarts after these stages, since a better answer is a better target for the steps.
RESTART_AFTER = (1, 3, 7)
# The ascent never counts as settled before this many stages.
_LEAST_STAGES = 5
# A stage that closes less than this share of the gap counts as idle.
_USEFUL_SHARE_OF_GAP = 0.02
# So does a stage that gains less than this share of the cost.
_USEFUL_SHARE_OF_COST = 1e-5

# This many generations in a row with no gain end the search.
_IDLE_GENERATIONS = 4
# Successive generations search among so many sites for each facility. Few are quick, and many are varied.
_BREADTHS = (2, 3, 5)
# A cover needs more, because the fractional cover is a poorer guide.
_COVER_BREADTHS = (4, 8, 16)
# A restart searches among this many sites for each facility.
RESTART_BREADTH = 3
# Each generation has this many runs of annealing.
ANNEALINGS_PER_GENERATION = 2
# Under rules, a gap wider than this marks a plan that is jammed, and each generation adds a hot run.
JAMMED_GAP = 0.03
# Its temperature is this share of the bound for each facility. At half of that, more plans stay jammed.
JAMMED_HEAT = 0.6
# A run of annealing usually gets at least this many operations.
_LEAST_WORK = 1e7
# It gets this many more for each client, where there are few facilities.
_WORK_PER_CLIENT = 3e3
# The work for each client grows with the logarithm of the facilities divided by this.
_FACILITIES_FOR_MORE_WORK = 50
# A gap wider than this marks an instance on which the bound is a poor guide, which gets more work.
_USUAL_GAP = 0.004
# The gap scales the work by a factor in this range.
_HARDNESS_RANGE = (0.5, 5.0)
# No run of annealing gets more operations than this, unless it is filling a time limit.
_MOST_WORK = 3e8
# The generations that fill a time limit grow up to this multiple of the usual work.
_MOST_OVERTIME = 30

# Where forbidden pairs bind, the first generation's work is halved this many times, and each next one
# doubles it.
_WALLED_DOUBLINGS = 3
# Where distances count as well, moves are slower, and this many of those halvings stay.
_WALLED_HALVINGS_KEPT = 2

# The generations of a coverage problem get these shares of its offers. Easy instances end in the early
# ones.
COVERAGE_SHARES = (0.02, 0.02, 0.04, 0.08, 0.14, 0.25, 0.45)
# Each chain gets this many offers for each pair of a site and a facility.
_OFFERS_PER_SITE_AND_FACILITY = 6
# It gets at most this many for each facility. On even demand, ten times as many find nothing better.
_MOST_OFFERS_PER_FACILITY = 10_000
# It gets at most this many in all.
_MOST_OFFERS = 3e6
# It gets all its offers if the gap is this share of the covered demand, and fewer in proportion below
# that.
_GAP_FOR_ALL_OFFERS = 0.005
# It never gets less than this share of them.
_LEAST_COVERAGE_EFFORT = 0.1
# A run has a number of sweeps in this range. Fewer would only quench, and more find nothing.
_SWEEP_RANGE = (10, 10_000)

# The progress bar assumes that the ascent takes this share of the time, and the generations the rest.
ASCENT_SHARE = 0.7

# A large instance gets a generation on its summary for every this many clients, so they take a small
# share of the time.
_CLIENTS_PER_GENERATION = 20_000
# If relocating facilities is tried at all, it gets at least this many trials.
_LEAST_RELOCATIONS = 10
# It gets at most this many trials.
_MOST_RELOCATIONS = 60
# It is not tried with more than this many facilities for each trial.
_FACILITIES_PER_RELOCATION = 20
# It needs this many sites for each cell, so that a facility finds a site wherever it drifts to.
_SITES_PER_CELL_FOR_RELOCATION = 2
# At most this many generations come before it.
_GENERATIONS_BEFORE_RELOCATION = 2
# The ascent on a summary, corrected by the sums of all clients, has at most this many stages.
CORRECTED_STAGES = 6
# It ends after a stage that closes less than this share of the gap.
_USEFUL_CORRECTION = 0.08
# It also ends at this gap, which cells seldom get below.
_SUMMARY_FLOOR = 5e-4
# The ascent on all the clients of a large instance has at most this many stages.
FINE_STAGES = 5
# The search restarts after the one of those stages that has this number.
FINE_RESTART = 1
# From this many clients, one of its stages takes about a third as long as all else.
_CLIENTS_FOR_DEAR_STAGES = 500_000
# It then ends at this multiple of the summary's own gap, since later stages gain little.
_CAUGHT_UP_FACTOR = 1.5
# That ascent ends after this many idle stages.
IDLE_FINE_STAGES = 2

# In many dimensions, a sample shows which sites are promising. It has a share of the clients in this
# range.
_GUIDING_SHARE_RANGE = (1 / 16, 1 / 3)
# Within that range, it has this many clients for each facility.
_GUIDING_CLIENTS_PER_FACILITY = 60
# All clients are then summed at this share of the sites, the most promising.
_SUMMED_SHARE = 0.03
# They are summed at no fewer than this many sites for each facility.
_SUMMED_SITES_PER_FACILITY = 10
# They are summed at no fewer than this many sites in all.
_LEAST_SUMMED_SITES = 600
# This many stages run on estimated sums between two passes over all pairs.
GUESSED_STAGES = 6
# There are at most this many passes over all pairs, each of which proves a bound.
MOST_FULL_PASSES = 2
# Only a gap wider than this is worth a second pass, or an ascent on all clients.
_WIDE_GAP = 0.009

# Under rules, a problem with more pairs than this counts as large.
_PAIRS_OF_LARGE_RULED = 2e7
# Below this gap it gets one generation and no tree. Those take several times as long as all else.
_NARROW_RULED_GAP = 0.001

# Weights of very different sizes, and allowances, can leave the ascent far below the linear program. With
# up to this many pairs, HiGHS solves that program in milliseconds.
_TINY_PROGRAM_PAIRS = 2500
# It is asked to if the gap is wider than this. A narrower gap is usually the program's own.
_GAP_FOR_TINY_PROGRAM = 0.02
# With up to this many pairs, the program can take a second.
_SMALL_PROGRAM_PAIRS = 40_000
# It is then solved only for a gap wider than this, which shows that the ascent has failed.
_GAP_FOR_SMALL_PROGRAM = 0.5

# With up to this many pairs, it is cheap to find out how much is left to branch on.
_PAIRS_TO_CONSIDER_BRANCHING = 2_000_000
# `auto` branches if at most this many sites are left in doubt, as that is likely to end the search at
# once.
_BRANCHING_SITES = 60
# Those sites must also have at most this many pairs within reach.
_BRANCHING_PAIRS = 100_000
# That branching stops after this many nodes.
BRANCHING_NODES = 200


def new_sites_per_facility(clients: int) -> int:
    """How many sites join the ascent's core at each stage; fewer where each has a long list."""
    if clients > _VERY_MANY_CLIENTS:
        return 4
    return 6 if clients > _MANY_CLIENTS else 8


def stage_was_useful(gained: float, gap: float, share: float, cost: float) -> bool:
    """Whether a stage's gain counts, with `gap` left, where tolerances are of this `share` of the `cost`."""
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


def is_large_for_rules(pairs: int) -> bool:
    """Whether effort under rules is saved on a problem with so many `pairs`."""
    return pairs > _PAIRS_OF_LARGE_RULED


def rules_are_settled(pairs: int, gap: float) -> bool:
    """Whether a problem with rules is so large, and its `gap` so narrow, that more work would not pay."""
    return is_large_for_rules(pairs) and gap < _NARROW_RULED_GAP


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
    depth = math.log2(2 + facilities / _FACILITIES_FOR_MORE_WORK)
    usual = _LEAST_WORK + _WORK_PER_CLIENT * clients * depth
    hardness = min(max(gap / _USUAL_GAP, _HARDNESS_RANGE[0]), _HARDNESS_RANGE[1])
    return min(usual * hardness, _MOST_WORK)


def walled_share(generation: int, is_cover: bool) -> float:
    """Of the usual annealing work, where forbidden pairs bind. A short run often meets the bound."""
    return 0.5 ** max(_WALLED_DOUBLINGS - generation, 0 if is_cover else _WALLED_HALVINGS_KEPT)


def coverage_generations(clients: int) -> int:
    """How many of `COVERAGE_SHARES` are run."""
    return len(COVERAGE_SHARES) if clients < _MANY_CLIENTS else 3


def coverage_share(turn: int, multiple: int) -> float:
    """Of all the offers, for this generation; or a `multiple` of a short one's, to fill a time limit."""
    return multiple * COVERAGE_SHARES[turn % len(COVERAGE_SHARES) if multiple == 1 else 0]


def coverage_offers(sites: int, facilities: int, gap: float) -> float:
    """The offers to a chain in all generations, with this `gap` of the covered demand."""
    hardness = min(max(gap / _GAP_FOR_ALL_OFFERS, _LEAST_COVERAGE_EFFORT), 1.0)
    each = min(_OFFERS_PER_SITE_AND_FACILITY * sites, _MOST_OFFERS_PER_FACILITY)
    return hardness * min(each * facilities, _MOST_OFFERS)


def sweeps(wanted: float) -> int:
    """The `wanted` number of sweeps in a run, within reason."""
    return int(min(max(wanted, _SWEEP_RANGE[0]), _SWEEP_RANGE[1]))


def overtime(turn: int) -> int:
    """The multiple of the usual work in each further generation, under a time limit."""
    return min(2 + turn, _MOST_OVERTIME)


def relocations(clients: int, sites: int, cells: int, facilities: int) -> int:
    """The trials of relocation: none if sites are too few to drift among, or facilities too many to try."""
    trials = min(clients // cells, _MOST_RELOCATIONS)
    is_of_use = (
        sites >= _SITES_PER_CELL_FOR_RELOCATION * cells
        and 1 < facilities <= _FACILITIES_PER_RELOCATION * trials
    )
    return max(trials, _LEAST_RELOCATIONS) if is_of_use else 0


def summary_generations(clients: int, cells: int, relocations: int) -> int:
    """The most generations on so many `cells` of so many `clients`; fewer if `relocations` follow."""
    most = _GENERATIONS_BEFORE_RELOCATION if relocations else generations(cells)
    return min(1 + clients // _CLIENTS_PER_GENERATION, most)


def correction_has_settled(stages: int, gained: float, gap: float, cost: float) -> bool:
    """Whether the corrected ascent should stop. Its first stage may only find its feet."""
    return gap < _SUMMARY_FLOOR * cost or (stages > 1 and gained < _USEFUL_CORRECTION * gap)


def is_worth_all_clients(gap: float, summary_gap: float) -> bool:
    """Whether the gap is mostly the summary's fault, so that an ascent on all clients can close it."""
    return gap > 3 * summary_gap or gap > _WIDE_GAP


def has_caught_up(gap: float, summary_gap: float, clients: int) -> bool:
    """Whether a dear ascent on all clients has won back nearly all that the summary lost."""
    is_near = gap <= min(_CAUGHT_UP_FACTOR * summary_gap, _WIDE_GAP / 2)
    return is_near and clients >= _CLIENTS_FOR_DEAR_STAGES


def guiding_clients(clients: int, facilities: int) -> int:
    """The size of the sample that shows which sites are promising."""
    fewest, most = (int(share * clients) for share in _GUIDING_SHARE_RANGE)
    return min(max(_GUIDING_CLIENTS_PER_FACILITY * facilities, fewest), most)


def summed_sites(sites: int, facilities: int) -> int:
    """How many of the promising sites get their whole sum."""
    return max(
        int(_SUMMED_SHARE * sites), _SUMMED_SITES_PER_FACILITY * facilities, _LEAST_SUMMED_SITES
    )


def is_worth_another_proof(gap: float) -> bool:
    """Whether to go on, at the price of one more pass over all pairs."""
    return gap > _WIDE_GAP


def is_worth_a_program(pairs: int, gap: float) -> bool:
    """Whether to ask HiGHS for the best dual of a problem with so many `pairs`, and this `gap` left."""
    if pairs <= _TINY_PROGRAM_PAIRS:
        return gap > _GAP_FOR_TINY_PROGRAM
    return pairs <= _SMALL_PROGRAM_PAIRS and gap > _GAP_FOR_SMALL_PROGRAM


def may_branch(clients: int, sites: int) -> bool:
    """Whether it is cheap to find out how much is left to branch on."""
    return clients * sites <= _PAIRS_TO_CONSIDER_BRANCHING


def should_branch(free_sites: int, pairs: float) -> bool:
    """Whether so little is in doubt that branching beats annealing."""
    return free_sites <= _BRANCHING_SITES and pairs <= _BRANCHING_PAIRS
