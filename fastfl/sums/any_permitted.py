"""Any sites that obey the rules, whatever they cost; or else which rules contradict each other."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fastfl.kernels.counts import Counts
from fastfl.kernels.lists import from_csr
from fastfl.kernels.swaps import Core
from fastfl.model.exact_rules import solve_within, with_rows
from fastfl.model.infeasible import NoPlanError, Rule
from fastfl.model.limits import Rows
from fastfl.model.problem import Problem
from fastfl.model.remedies import Remedy
from fastfl.model.rules import Rules
from fastfl.runtime import highs
from fastfl.runtime.arrays import Ints, union
from fastfl.runtime.monitor import LAST_RESORT_SECONDS, Monitor
from fastfl.sums.annealing import RIVALS, Annealing
from fastfl.sums.descender import Descender
from fastfl.sums.mending import varied_sites

# With up to this many conflicts among the sites, HiGHS is asked about a spacing under every method.
_CONFLICTS_FOR_HIGHS = 30_000
# With more, it is asked about the groups around this many sites, which may prove that the rules contradict.
_SAMPLED_GROUPS = 400
# Limits are tangled if they have more than the first of these numbers of entries, and more than the second
# for each site. HiGHS can take minutes over those, so only `exact` asks it for more than a fractional plan.
_TANGLED_ENTRIES = (20_000, 10)
# The search that ignores the clients looks at sites that have at most about this many conflicts.
_MOST_SEARCHED_CONFLICTS = 4e6
# It gets these numbers of operations in turn, until it finds a plan.
_SEARCH_WORK = (1e7, 1e8, 5e8)
# Its temperature is this, where a facility is worth 1.
_TEMPERATURE = 0.02


def _stated(problem: Problem, limit_names: Sequence[Rule]) -> list[Rule]:
    """All that a plan of the `problem` must obey."""
    assert problem.rules is not None
    others = {
        "spacing": problem.rules.spacing is not None,
        "k": problem.counts != Counts(),
        "fixed": problem.fixed.any(),
    }
    return [*limit_names, *(name for name, is_stated in others.items() if is_stated)]


class _Question:
    """Asks HiGHS whether any sites obey some of a problem's rules. Its limits go by the `names`.

    With no `nodes` to search, it asks only for a fractional plan.
    """

    def __init__(
        self, problem: Problem, names: Sequence[Rule], nodes: float, monitor: Monitor
    ) -> None:
        self.problem = problem
        self.names = names
        self.nodes = nodes
        self.monitor = monitor

    def answer(self, kept: Sequence[Rule]) -> highs.Answer:
        """For only the rules that are `kept`."""
        from scipy import sparse

        problem = self.problem
        assert problem.rules is not None
        m = problem.m
        wanted = set(kept)
        rows = np.flatnonzero([name in wanted for name in self.names])
        spacing = problem.rules.spacing if "spacing" in wanted else None
        least, most = problem.counts if "k" in wanted else Counts()
        ends = np.array([max(least, 1.0)]), np.array([float(min(most, m))])
        low = np.where(problem.fixed, float("fixed" in wanted), 0.0)
        every_site = sparse.csr_array(np.ones((1, m)))
        model = highs.Model(np.zeros(m), low, every_site, *ends)
        rules = Rules(m, problem.rules.limits.only(rows), spacing)
        if not self.nodes:
            return highs.solve(with_rows(model, rules.limits), self.monitor, np.inf)
        return solve_within(
            rules, model._replace(integer=np.ones(m, bool)), self.monitor, self.nodes
        )

    def contradict(self, kept: Sequence[Rule]) -> bool:
        """Whether it is proved that no sites obey these rules."""
        answer = self.answer(kept)
        return answer.finished and answer.x is None

    def culprits(self, rules: list[Rule]) -> list[Rule]:
        """Some of these `rules`, which contradict each other, of which none can be left out.

        Runs of them are left out while the rest still contradict, and the runs are halved.
        """
        with self.monitor.grace(LAST_RESORT_SECONDS):
            size = len(rules)
            while size > 1:
                size = (size + 1) // 2
                at = 0
                while at < len(rules):
                    rest = rules[:at] + rules[at + size :]
                    if rest and self.contradict(rest):
                        rules = rest
                    else:
                        at += size
        return rules


def _without_clients(
    problem: Problem, sites: Ints, rng: np.random.Generator, monitor: Monitor
) -> Ints | None:
    """Anneal from these `sites` with nothing to pay but tolls."""
    assert problem.rules is not None
    spacing = problem.rules.spacing
    offered = np.arange(problem.m)
    while spacing is not None and spacing.pairs_among(offered) > _MOST_SEARCHED_CONFLICTS:
        fewer = union(varied_sites(problem, len(offered) // 2, rng), sites)
        if len(fewer) >= len(offered):
            return None
        offered = fewer
    m = len(offered)
    nobody = from_csr(np.zeros(m + 1), np.zeros(0, np.uint32), np.zeros(0))
    no_rows = nobody._replace(start=np.zeros(1, np.int64), stop=np.zeros(1, np.int64))
    core = Core(
        no_rows, nobody, np.zeros(1), np.zeros(m), problem.fixed[offered], problem.counts, True
    )
    descender = Descender(problem, offered, 1.0)
    found = descender.descend(core, np.searchsorted(offered, sites), monitor)
    for work in _SEARCH_WORK:
        annealing = Annealing(core, found, None, work, rng, descender, _TEMPERATURE)
        annealing.as_rivals([found.sites] * RIVALS)
        for plan in [found.sites, *annealing.run(monitor)]:
            if problem.permitted.obeys(offered[plan]):
                return offered[plan]
    return None


def _suits_highs(rules: Rules) -> bool:
    """Whether HiGHS is likely to settle the whole question quickly."""
    least, each = _TANGLED_ENTRIES
    if len(rules.limits.site) > max(least, each * rules.m):
        return False
    every = np.arange(rules.m)
    return rules.spacing is None or rules.spacing.pairs_among(every) <= _CONFLICTS_FOR_HIGHS


def _relaxed(question: _Question, rng: np.random.Generator) -> _Question:
    """The question for fractional plans, with some of a spacing's groups in its place."""
    problem = question.problem
    rules = problem.rules
    assert rules is not None
    groups = []
    if rules.spacing is not None:
        groups = rules.spacing.groups_around(np.sort(rng.permutation(rules.m)[:_SAMPLED_GROUPS]))
    loose = rules._replace(spacing=None).with_rows([Rows.of_sets(groups, 1.0)])
    names = [*question.names, *["spacing"] * len(groups)]
    return _Question(replace(problem, rules=loose), names, 0, question.monitor)


def any_permitted(
    problem: Problem,
    sites: Ints,
    implied: dict[str, Rows],
    thorough: bool,
    rng: np.random.Generator,
    monitor: Monitor,
) -> Ints:
    """Sites that obey the rules, where mending these `sites` has failed; or `NoPlanError`.

    They obey the `implied` rows too, each of which goes by the name of the term that implies it.
    """
    assert problem.rules is not None
    names: list[Rule] = [*range(problem.rules.limits.size), *implied]
    rules = problem.rules.with_rows(implied.values())
    problem = replace(problem, rules=rules)
    stated = _stated(problem, names)
    whole = _Question(problem, names, highs.node_limit(thorough), monitor)

    def asked(question: _Question) -> Ints | None:
        answer = question.answer(stated)
        if answer.finished and answer.x is None:
            why = "it is proved that no sites obey {rules}"
            raise NoPlanError(why, [], True, [Remedy.RELAX_RULES], question.culprits(stated))
        return None if answer.x is None or not question.nodes else np.flatnonzero(answer.x > 0.5)

    found = None
    with monitor.grace(LAST_RESORT_SECONDS):
        is_quick = _suits_highs(rules)
        found = asked(whole if is_quick else _relaxed(whole, rng))
        if found is None:
            found = _without_clients(problem, sites, rng, monitor)
        if found is None and thorough and not is_quick:
            found = asked(whole)
    if found is None:
        why = "no sites that obey {rules} were found, which is not proved impossible"
        raise NoPlanError(why, [], False, [Remedy.RELAX_RULES], stated)
    return found
