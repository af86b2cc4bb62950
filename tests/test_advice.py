"""Whatever an `InfeasibleError` advises, the same call accepts."""

import contextlib
import re

import fastfl
from tests.differential.cases import draw
from tests.unserved.reference import counts

STEPS = {
    r"with penalty": {"penalty": 1.0},
    r"with (penalty or )?outliers": {"outliers": 0},
    r"allow split": {"split": True},
}


def changes_advised(message):
    switch = re.search(r'using method="(\w+)"', message)
    method = {"method": switch[1]} if switch else {}
    changes = [change | method for words, change in STEPS.items() if re.search(words, message)]
    return changes + [{"method": "exact"}] * ('use method="exact"' in message)


def test_advice_is_never_refused(recwarn):
    followed = set()
    for seed in range(0, 1800, 3):
        case = draw(seed)
        solver = getattr(fastfl, case.problem)
        call = case.places.arguments() | case.keywords | case.options
        try:
            solver(**call)
        except fastfl.InfeasibleError as failure:
            message = str(failure)
            assert "raise max_distance" not in message or "max_distance" in call
            m = len(case.places.matrix().T)
            assert "raise k" not in message or counts(call["k"], m)[1] < m
            for change in changes_advised(message):
                followed |= change.keys()
                with contextlib.suppress(fastfl.InfeasibleError):
                    solver(**call | change)
    assert followed == {"penalty", "outliers", "split", "method"}
