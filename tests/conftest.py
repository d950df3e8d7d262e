from pathlib import Path

import numpy as np
import pytest

from funestim.core.curves import Curves

REFERENCE = Path(__file__).parent / "reference"


def pytest_make_parametrize_id(val, argname):
    """Archives hold the time of their making, and the workers must agree on every test's name."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(params=["n50_m20", "n100_m30", "n200_m50"])
def reference(request):
    """A data set, and what R computed from it."""
    curve, t, y = np.loadtxt(REFERENCE / f"{request.param}.csv", delimiter=",", skiprows=1).T
    cuts = np.flatnonzero(np.diff(curve)) + 1
    curves = Curves.from_lists(np.split(t, cuts), np.split(y, cuts), domain=(0, 1))
    return curves, dict(np.load(REFERENCE / f"{request.param}.npz"))
