"""Data sets drawn from real curves."""

import numpy as np
import pytest

import funestim as fe
from funestim.simulation.build import resample
from funestim.simulation.experiment import EXPERIMENTS
from funestim.simulation.presets import voltage_process
from funestim.simulation.process import Process
from funestim.simulation.sampling import simulate, true_paths

REAL = EXPERIMENTS["real"]


def test_a_data_set_holds_distinct_minutes_of_real_days_and_the_truth_is_all_708(tmp_path):
    days = fe.load_voltage().to_numpy()
    voltage_process(REAL).save(tmp_path / "real.npz")
    process = Process.load(tmp_path / "real.npz")
    ends = np.ix_([0, -1], [0, -1])
    np.testing.assert_allclose(process.mean[[0, -1]], days.mean(axis=0)[[0, -1]])
    np.testing.assert_allclose(process.covariance[ends], np.cov(days[:, [0, -1]].T, ddof=0))

    curves, paths = simulate(process, 200, 20, 1).curves, true_paths(process, 200, 20, 1)
    minutes = np.rint(curves.times * 1439).astype(int).reshape(200, 20)
    assert (np.diff(minutes) > 0).all()
    pairs = zip(minutes, curves.values.reshape(200, 20), strict=True)
    drawn = [(days[:, at] == values).all(axis=1).nonzero()[0].item() for at, values in pairs]
    assert 150 < len(set(drawn)) < 200  # With replacement.
    np.testing.assert_array_equal(paths[:, [0, -1]], days[drawn][:, [0, -1]])


def test_a_users_curves_give_all_they_have_and_their_gaps_are_counted():
    times = [np.linspace(10, 20, 41), np.linspace(10, 15, 21)]
    process = resample(REAL, fe.Curves.from_lists(times, times))
    assert set(simulate(process, 30, 25, 0).curves.counts) == {25, 21}
    assert process.mean[[0, 50, 100]] == pytest.approx([10, 15, 17.5])
    assert process.population.unseen_share() == pytest.approx(48 / 202)
