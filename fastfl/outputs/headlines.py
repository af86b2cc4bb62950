"""What a plan does, in the words of whoever must decide on it."""

from typing import Any, NamedTuple

from fastfl.inputs import names
from fastfl.outputs.numbers import amount, in_full, labelled, rounded
from fastfl.outputs.question import Question
from fastfl.outputs.statement import cost_unit, percent
from fastfl.outputs.summary import weights_of
from fastfl.outputs.sweep import Sweep
from fastfl.reading.dataset import Dataset
from fastfl.reading.text import counted, printable

_TIMES = ("min", "s", "h")
_MOST_NAMED = 3  # sites in a headline; more are counted
_DIGITS = (3, 4)  # the second is for two figures that would look the same with the first
_PEOPLE = {"pop", "population", "people", "persons"}
_COUNTED = {"residents", "inhabitants", "households", "patients", "customers", "clients", "pupils"}
_COUNTED |= {"students", "orders", "visits", "calls", "homes", "tonnes", "tons", "pallets", "jobs"}

Figures = dict[str, Any]


def weight_noun(data: Dataset) -> str:
    """What the weights count, such as "people"."""
    if data.weights is None:
        return "clients"
    words = names.words(data.weight_name)
    if _PEOPLE.intersection(words):
        return "people"
    return next((word for word in words if word in _COUNTED), "units of demand")


def _listed(sites: list[str]) -> str:
    if len(sites) > _MOST_NAMED:
        return counted(len(sites), "site")
    *others, last = map(printable, sites)
    return f"{', '.join(others)} and {last}" if others else last


def _from_to(before: float, after: float, unit: str) -> str:
    """Such as "from 5.03 to 3.94 minutes"; or "at 5.03 minutes", if no change would show."""

    def written(number: str) -> str:
        return f"{number}%" if unit == "%" else labelled(number, in_full(unit))

    is_repeated = unit == "%" or written("1").endswith("1")  # as a currency's symbol is
    for digits in _DIGITS:
        first, second = rounded(before, digits), rounded(after, digits)
        if first != second:
            return f"from {written(first) if is_repeated else first} to {written(second)}"
    return f"at {written(rounded(after, _DIGITS[0]))}"


def _change(what: str, before: float, after: float, unit: str) -> str:
    span = _from_to(before, after, unit)
    verb = "leaves" if span.startswith("at ") else "cuts" if after < before else "raises"
    return f"{verb} {what} {span}"


class Headlines(NamedTuple):
    """Makes the sentences of one problem."""

    question: Question
    data: Dataset

    @property
    def _journey(self) -> str:
        return "journey" if self.data.unit in _TIMES else "distance"

    def _distance(self, value: float) -> str:
        return amount(value, in_full(self.data.unit), _DIGITS[0])

    def _weight(self, share: float) -> str:
        """Such as "61,000 more people", for a change by this `share` of the demand."""
        size = rounded(abs(share) * float(weights_of(self.data).sum()))
        return f"{size} {'more' if share > 0 else 'fewer'} {weight_noun(self.data)}"

    @property
    def _reach(self) -> str:
        radius = self.question.terms.get("radius")
        return "within reach" if radius is None else f"within {self._distance(radius)}"

    def _state(self, figures: Figures) -> str:
        """What a plan achieves."""
        objective = self.question.objective
        share = percent(figures["served_share"])
        cost = amount(figures["cost"], cost_unit(self.question, self.data), _DIGITS[0])
        if objective.covers:
            paid = (
                f", at a cost of {cost}"
                if objective.has_opening_costs and self.data.currency
                else ""
            )
            return f"{share} of the demand is {self._reach}{paid}"
        mean, worst = (self._distance(figures[key]) for key in ("mean_distance", "worst_distance"))
        said = f"the mean {self._journey} is {mean} and the longest {worst}"
        if figures["unserved"]:
            served = f"{share} of the demand is served"
            said = f"{served}; for those served, {said}" if figures["served_share"] else served
        return f"the total cost is {cost}; {said}" if self.question.has_rates(self.data) else said

    def _nearer(self, before: Figures, after: Figures) -> str:
        """The change at the first distance that was named, or else at the one where it is greatest."""
        steps = [
            (ours["share"] - theirs["share"], ours["distance"])
            for ours, theirs in zip(after["within"], before["within"], strict=False)
            if ours["distance"] == theirs["distance"]
            and abs(ours["share"] - theirs["share"]) > 1e-12
        ]
        if not steps:
            return ""
        share, distance = steps[0] if self.question.within else max(steps, key=lambda s: abs(s[0]))
        verb = "brings" if share > 0 else "leaves"
        return f"{verb} {self._weight(share)} within {self._distance(distance)}"

    def _effects(self, before: Figures, after: Figures) -> str:
        """Such as "cuts the mean journey from 5 to 4 minutes, and brings 900 more people within 5"."""
        objective = self.question.objective
        gained = after["served_share"] - before["served_share"]
        shares = (100 * before["served_share"], 100 * after["served_share"])
        whose = " of those served" * bool(before["unserved"] or after["unserved"])
        key, adjective = (
            ("worst_distance", "longest") if objective.minimax else ("mean_distance", "mean")
        )
        said = []
        if objective.has_opening_costs and not (objective.covers and not self.data.currency):
            unit = cost_unit(self.question, self.data) if self.question.has_rates(self.data) else ""
            unit = self.data.currency if objective.covers else unit
            said.append(_change("the total cost", before["cost"], after["cost"], unit))
        if objective.covers:
            span = _change(f"the demand {self._reach}", *shares, "%")
            said.append(span + (f", which is {self._weight(gained)}" if gained else ""))
        else:
            if gained:
                said.append(f"serves {self._weight(gained)}")
            what = f"the {adjective} {self._journey}{whose}"
            if before["served_share"] and after["served_share"]:
                said.append(_change(what, before[key], after[key], self.data.unit))
            if len(said) == 1 and not gained:
                said.append(self._nearer(before, after))
        *others, last = [clause for clause in said if clause] or ["serves nobody, as today"]
        return f"{', '.join(others)}, and {last}" if others else last

    def plan(self, figures: Figures) -> str:
        """One sentence on a plan, and on what it changes if it has a baseline."""
        sites = counted(len(figures["facilities"]), "site")
        today = figures.get("baseline")
        if today is None:
            return f"With {sites}, {self._state(figures)}."
        if not (figures["opened"] or figures["closed"]):
            return f"The plan keeps today's {sites}, with which {self._state(figures)}."
        called = {site["id"]: site["name"] for site in (*today["served"], *figures["served"])}
        opened, closed = ([called[site] for site in figures[key]] for key in ("opened", "closed"))
        if len(opened) == len(closed) > _MOST_NAMED:
            action = (
                f"Moving {len(opened):,} of today's {counted(len(today['facilities']), 'site')}"
            )
        elif opened and closed:
            action = f"Opening {_listed(opened)} in place of {_listed(closed)}"
        else:
            action = f"Adding {_listed(opened)}" if opened else f"Closing {_listed(closed)}"
        return f"{action} {self._effects(today, figures)}."

    def sweep(self, sweep: Sweep) -> str:
        """One sentence on the plans of a range: the cheapest where sites are paid for, else the ends."""
        first, last = sweep.found[0], sweep.found[-1]
        if sweep.varied == "radius":
            radii = _from_to(first["radius"], last["radius"], self.data.unit)
            if self.question.objective.has_opening_costs:
                sizes = (len(first["facilities"]), len(last["facilities"]))
                return f"Widening the radius {radii} {_change('the number of sites', *sizes, '')}."
            shares = (100 * first["served_share"], 100 * last["served_share"])
            change = _change("the demand that is covered", *shares, "%")
            return f"Widening the radius {radii} {change}."
        if sweep.varied == "budget" and first is not last:
            budgets = _from_to(first["budget"], last["budget"], self.data.currency)
            return f"Raising the budget {budgets} {self._effects(first, last)}."
        if self.question.objective.has_opening_costs and sweep.counts_sites:
            best = sweep.found[sweep.leading]
            return (
                f"The cheapest of these plans has {counted(best['k'], 'site')}. {self.plan(best)}"
            )
        if "baseline" in last or first is last:
            return self.plan(last)
        return f"Going from {first['k']:,} to {last['k']:,} sites {self._effects(first, last)}."

    def who_gains(self, figures: Figures) -> str:
        """How much demand is nearer to its site than today, and how much is further."""
        total = float(weights_of(self.data).sum()) or 1.0
        noun = weight_noun(self.data)

        def share(weight: float) -> str:
            return f"{rounded(weight)} {noun} ({rounded(100 * weight / total)}%)"

        better = f"Better off: {share(figures['better_off'])}" if figures["better_off"] else ""
        worse = f"Worse off: {share(figures['worse_off'])}" if figures["worse_off"] else ""
        return f"{better or 'Nobody is better off'}. {worse or 'Nobody is worse off'}."
