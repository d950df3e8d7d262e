"""Curves that are not independent are noticed, and the other checks allow for them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

import funestim as fe
from funestim.core.notes import warnings_in
from funestim.model.checks import misses
from funestim.model.checks.alike import dependence
from funestim.model.checks.peers import Peers
from funestim.model.preparing import Choices
from tests.model.drawn import drawn, sine

GRID = np.linspace(0, 1, 12)


def shifted(curves, levels):
    return curves.with_values(curves.values + levels[curves.curve_index])


def trials(seed, times, spread, people=12, each=5):
    person, trial = np.divmod(np.arange(people * each), each)
    columns = {"trial": tuple(f"t{i}" for i in trial), "person": tuple(f"p{i}" for i in person)}
    levels = np.random.default_rng([seed, 1]).normal(0, spread, people)[person]
    return replace(shifted(drawn(seed, len(person), times, sine), levels), id_columns=columns)


def days(count, times):
    shocks = np.random.default_rng(1).normal(size=count)
    return shifted(drawn(0, count, times, sine, spread=0.3), lfilter([1], [1, -0.7], shocks))


def noted(curves, rows=None):
    return "".join(dependence(curves, rows, Choices(), "gkp"))


@pytest.mark.parametrize(("method", "times"), [("gkp", GRID), ("zw", 9)])
def test_a_subjects_trials_name_the_column_and_no_subject(method, times):
    curves = trials(0, times, 2)
    with pytest.warns(fe.FunestimWarning, match='`subject="person"`'):
        notes = "".join(fe.estimate_mean(curves, method=method).notes)
    assert "serial" not in notes and "p1" not in notes
    assert not noted(replace(curves, subjects=curves.id_columns["person"]))


def test_the_same_ids_in_two_sets_are_pairs_only_if_they_are_alike():
    first, other = drawn(0, 12, GRID), drawn(1, 12, GRID)
    second = first.with_values(first.values + 1 + other.values / 4)
    assert "count as 12 subjects" in fe.estimate_difference(first, second).notes[0]
    assert not fe.estimate_difference(first, other).notes


@pytest.mark.parametrize(("count", "times"), [(100, 5), (100, GRID), (6000, GRID)])
def test_a_sequence_is_noted(count, times):
    assert "such a sequence" in noted(days(count, times))


def test_a_sequence_that_is_declared_gets_no_warning_and_a_saved_model_keeps_one_that_was_found(
    tmp_path,
):
    assert not warnings_in(fe.fit(days(100, GRID), serial=True).mean().notes)
    fe.fit(days(100, GRID)).save(tmp_path / "model.npz")
    assert "fitted as a sequence" in fe.load(tmp_path / "model.npz").mean().notes[0]


def test_a_few_people_are_subjects_and_a_few_sites_are_a_warning():
    curves = trials(0, GRID, 3, people=4, each=8)
    assert "count as 4 subjects" in fe.fit(curves).mean().notes[0]
    sites = replace(curves, id_columns={"site": curves.id_columns["person"]})
    with pytest.warns(fe.FunestimWarning, match='`subject="site"`'):
        fe.fit(sites, serial=False).mean()


def test_groups_in_turn_and_a_sorted_covariate_are_no_sequence():
    curves, order = drawn(0, 120, GRID), np.arange(120)
    assert not noted(shifted(curves, 3.0 * (order // 30 % 2)))
    many = replace(shifted(curves, 3.0 * (order // 8 % 2)), groups=tuple(map(str, order // 8)))
    assert not noted(many) and noted(replace(many, groups=None))
    assert not noted(shifted(curves, 1.0 * order), np.c_[np.ones(120), order])


@pytest.mark.parametrize("times", [3, GRID])
def test_independent_curves_are_seldom_noted(times):
    assert sum(bool(noted(trials(seed, times, 0))) for seed in range(100)) <= 2


def test_a_miss_is_judged_by_subjects_and_by_blocks_of_a_sequence():
    curves = trials(3, GRID, 3, people=6, each=40)

    def off(t):
        return sine(t) + curves.values.mean() + 1.5

    assert misses.missed_times(curves, off)
    assert not misses.missed_times(replace(curves, subjects=curves.id_columns["person"]), off)
    assert not misses.missed_times(curves, off, serial=True)


def test_weeks_without_an_event_are_no_miss():
    events = np.random.default_rng(0).random((60, 30)) < 0.01
    assert not warnings_in(fe.fit(fe.Curves.from_matrix(events * 1.0)).mean().notes)


def test_equal_values_say_nothing_of_rare_events():
    with pytest.warns(fe.FunestimWarning, match="no width.*rare events"):
        fe.fit(fe.Curves.from_matrix(np.zeros((20, 5)))).mean(level=0.95)


def test_subjects_that_differ_only_in_shape_are_found():
    curves = trials(0, GRID, 0)
    shapes = np.random.default_rng(1).normal(0, 2, 12).repeat(60) * np.cos(2 * np.pi * curves.times)
    assert "person" in noted(curves.with_values(curves.values + shapes))


def test_a_short_sequence_is_mostly_found():
    def sequence(seed):
        levels = lfilter([1], [1, -0.7], np.random.default_rng([seed, 2]).normal(size=80))
        return shifted(drawn(seed, 80, GRID, spread=0.3), levels)

    assert sum(bool(noted(sequence(seed))) for seed in range(20)) >= 14


def test_two_small_groups_in_turn_are_seldom_a_sequence():
    levels = 3.0 * (np.arange(20) >= 10)
    assert sum(bool(noted(shifted(drawn(seed, 20, GRID), levels))) for seed in range(100)) <= 3


def test_a_correlation_too_weak_to_matter_is_not_noted():
    values = np.random.default_rng(0).normal(size=(2000, 6))
    assert not noted(fe.Curves.from_matrix(lfilter([1], [1, -0.06], values, axis=0)))


def test_large_data_are_thinned_in_blocks_that_show_a_sequence():
    peers = Peers(days(60_000, GRID[:2]))
    assert len(peers.curves) == 2000 and noted(peers.curves)
    assert len(Peers(drawn(0, 10, 320)).times) == 160
