"""The slice of the differential test that every run takes."""

from collections import Counter

import pytest

from tests.differential.checks import check

CASES_EACH = 150
ONCE_FAILED = [
    157,
    186,
    785,
    2702,
    3350,
    3470,
    3886,
    7428,
    8330,
    19245,
    24101,
    103416,
    108815,
    112809,
    114701,
    117521,
    118244,
    315468,
]


@pytest.mark.parametrize("first", range(0, 6 * CASES_EACH, CASES_EACH))
def test_any_mix_of_terms_against_brute_force(first):
    outcomes = Counter()
    for seed in range(first, first + CASES_EACH):
        try:
            outcomes.update(check(seed))
        except Exception as failure:
            failure.add_note(f"To repeat it: python -m tests.differential {seed} {seed + 1}")
            raise
    assert outcomes["optimal"] > CASES_EACH and outcomes["proved infeasible"] > 0


@pytest.mark.parametrize("seed", ONCE_FAILED)
def test_cases_that_once_failed(seed):
    assert "none found, though one exists" not in check(seed, is_study=False, has_rules=False)


@pytest.mark.parametrize("seed", [4763])
def test_studies_that_once_failed(seed):
    assert check(seed, has_rules=False) == ("optimal", "optimal")


@pytest.mark.parametrize("seed", [1319, 2177, 2890, 5904, 9717, 14216, 17146, 18369])
def test_rules_that_once_failed(seed):
    assert "none found, though one exists" not in check(seed)
