"""What a long or large fit does: it shares its work, shows progress, or is refused."""

import io
import sys
import time
from unittest import mock

import numpy as np
import pytest

import funestim as fe
from funestim import mixed
from funestim.core.progress import progress
from funestim.estimators import gls
from tests import brownian


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_mean_with_limits_and_a_covariance_share_one_fit():
    grid = np.linspace(0, 1, 5)
    estimator = gls.Estimator(brownian.curves(20, 6))
    with mock.patch.object(mixed, "fit", wraps=mixed.fit) as fit:
        estimator.mean(grid, level=0.95)
        estimator.covariance(grid)
    assert fit.call_count == 1


def test_limits_that_are_wanted_later_have_their_width():
    grid = np.linspace(0, 1, 5)
    estimator = gls.Estimator(brownian.curves(20, 6))
    estimator.covariance(grid)
    interval = estimator.mean(grid, level=0.95).interval
    assert (interval.upper > interval.lower).all()


@pytest.mark.parametrize(
    ("stream", "patience", "shown"),
    [(Terminal, 0, True), (Terminal, 1e3, False), (io.StringIO, 0, False)],
)
def test_only_a_long_fit_in_a_terminal_shows_progress(stream, patience, shown, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr("funestim.core.progress.PATIENCE", patience)
    mixed.fit(brownian.curves(20, 6))
    assert sys.stderr.getvalue().startswith("funestim: Fitting... ") == shown


def test_a_task_within_another_joins_its_line(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr("funestim.core.progress.PATIENCE", 0.05)
    with progress("Comparing groups"), progress("3 of 9"):
        while "3 of 9" not in sys.stderr.getvalue():
            time.sleep(0.01)
    assert "funestim: Comparing groups: 3 of 9... " in sys.stderr.getvalue()
    assert "funestim: 3 of 9" not in sys.stderr.getvalue()


def test_a_fit_that_cannot_fit_in_memory_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr("funestim.mixed.memory.machine_bytes", lambda: 10**8)
    values = np.random.default_rng(0).normal(size=(100, 20))
    curves = fe.Curves.from_matrix(values)
    rows = np.column_stack([np.ones(100), np.eye(25)[np.arange(100) % 25, 1:]])
    with pytest.raises(fe.InputError, match=r"24 effects, needs about 0\.6 GB .* has 0\.1 GB"):
        mixed.fit(curves.on_unit_interval(), rows)
