import shutil

import pytest

from tests.study import small_runs


@pytest.fixture(scope="session")
def two_runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("two runs")
    small_runs.write(folder, small_runs.FILES)
    first = small_runs.run(folder)
    small_runs.write(folder, {"code/helper.py": "SCALE = 2"})
    return folder, first.name, small_runs.run(folder, "experiments.sparse.title=few").name


@pytest.fixture
def runs(two_runs, tmp_path, monkeypatch):
    """Two runs in the working folder, with an edit of the method's helper between them."""
    folder, *names = two_runs
    shutil.copytree(folder, tmp_path / "work", symlinks=True)
    monkeypatch.chdir(tmp_path / "work")
    return [tmp_path / "work" / "results" / "runs" / name for name in names]
