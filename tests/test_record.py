"""A solution knows its problem, and cannot be shown or checked as that of another."""

import dataclasses
import html
import pickle

import dask.array as da
import numpy as np
import pytest

import fastfl
import fastfl.plot
import fastfl.report

POINTS = np.array([[0, 0], [1, 0], [2, 0], [10, 0]], float)
STATED = [
    ({"fixed": [3]}, {"fixed": [2]}, "that keeps the fixed site '3' open"),
    ({"capacities": [1, 1, 1, 4]}, {"capacities": 4}, "their capacities"),
    ({"weights": [1, 1, 1, 9]}, {"weights": [1, 1, 1, 8]}, "12 in all"),
    ({"penalty": 3}, {"penalty": 4}, "a penalty of 3"),
    ({"max_distance": 8}, {"max_distance": 9}, "no client further than 8"),
]


def text_of(report):
    return html.unescape(report.html)


def drawn(found, data, **keywords):
    ax = fastfl.plot.solution(found, data, ax=fastfl.plot.new_axes(), **keywords)
    return " ".join(text.get_text().replace("\n", " ") for text in ax.texts)


@pytest.mark.parametrize(("terms", "others", "words"), STATED)
def test_keywords_may_be_left_out_or_repeated_but_not_changed(terms, others, words):
    found = pickle.loads(pickle.dumps(fastfl.k_median(POINTS, 1, **terms)))
    for keywords in ({}, terms):
        assert words in text_of(fastfl.report.solution(found, POINTS, **keywords))
        assert fastfl.verify(found, POINTS, **keywords).cost == found.cost
    complaint = f"found with another value of {next(iter(terms))}"
    with pytest.raises(ValueError, match=complaint):
        fastfl.report.solution(found, POINTS, **others)
    with pytest.raises(fastfl.VerificationError, match=complaint):
        fastfl.verify(found, POINTS, **others)


def test_a_map_knows_its_fixed_sites():
    found = fastfl.k_median(POINTS, 2, fixed=[0])
    assert "every plan that keeps the fixed site '0' open" in drawn(found, POINTS)
    with pytest.raises(ValueError, match="another value of fixed"):
        drawn(found, POINTS, fixed=[3])


def test_verify_adds_nothing_to_a_problem_that_is_stated_in_part():
    found = fastfl.k_median(POINTS, 1, fixed=[3], weights=[1, 2, 1, 1])
    with pytest.raises(fastfl.VerificationError, match="with fixed, which this call leaves out"):
        fastfl.verify(found, POINTS, weights=[1, 2, 1, 1])


@pytest.mark.parametrize(
    ("data", "keywords", "words"),
    [
        (POINTS[::-1], {}, "other data"),
        (POINTS, {"metric": "manhattan"}, "metric='euclidean', not 'manhattan'"),
        (POINTS, {"sites": POINTS.repeat(2, 0)}, "4 clients and 4 sites, not 4 and 8"),
        (POINTS, {"fixed": [1]}, "without fixed"),
    ],
)
def test_other_places_and_added_terms_are_refused(data, keywords, words):
    found = fastfl.k_median(POINTS, 2, init=[1, 3])
    for front_end in (fastfl.report.solution, drawn):
        with pytest.raises(ValueError, match=words):
            front_end(found, data, **keywords)
    with pytest.raises(fastfl.VerificationError, match=words):
        fastfl.verify(found, data, **keywords)


def test_the_results_of_a_curve_are_of_one_problem():
    results = [fastfl.k_median(POINTS, 1), fastfl.k_median(POINTS, 2, fixed=[0])]
    with pytest.raises(ValueError, match="differ in fixed"):
        fastfl.report.curve(results, POINTS)
    with pytest.raises(ValueError, match="differ in fixed"):
        fastfl.plot.curve(results, ax=fastfl.plot.new_axes())
    covers = [fastfl.max_coverage(POINTS, 1, radius) for radius in (1, 5)]
    assert "Widening the radius from 1 to 5" in text_of(fastfl.report.curve(covers, POINTS))
    with pytest.raises(ValueError, match="found for the radii"):
        fastfl.report.curve(covers, POINTS, radii=[1, 6])


def test_a_solution_without_its_problem_is_reported_with_a_warning():
    found = dataclasses.replace(fastfl.max_coverage(POINTS, 1, 1), _record=None)
    with pytest.raises(TypeError, match="needs a radius"):
        fastfl.report.solution(found, POINTS)
    assert "stored without its problem" in text_of(fastfl.report.solution(found, POINTS, radius=1))


def test_a_solution_on_dask_asks_for_the_weights_that_it_does_not_keep():
    points, weights = da.from_array(POINTS, (2, 2)), da.from_array(np.array([1.0, 1, 1, 9]), 2)
    found = fastfl.k_median(points, 1, weights=weights)
    assert fastfl.verify(found, points, weights=weights).cost == 27
    with pytest.raises(TypeError, match="does not keep its weights"):
        fastfl.verify(found, points)
