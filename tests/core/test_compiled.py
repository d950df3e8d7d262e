"""The cache of compiled code, and the turns that processes take at it."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import funestim

SOURCE = """
from funestim.core.compiled import compiled

@compiled
def scaled(x):
    return {factor} * x
"""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def start(tmp_path, cache, monkeypatch):
    """The function as a new process would find it."""

    def imported(factor=3):
        (path := tmp_path / "loop.py").write_text(SOURCE.format(factor=factor))
        spec = importlib.util.spec_from_file_location("loop", path)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "loop", module)
        spec.loader.exec_module(module)
        return module.scaled

    return imported


def files(cache):
    return sorted(path for path in cache.rglob("*") if path.is_file())


def was_loaded(function):
    return bool(function.stats.cache_hits) and not function.stats.cache_misses


def test_clearing_a_damaged_cache_mends_it(start, cache):
    start()(2.0)
    (entry,) = cache.rglob("*.nbc")
    entry.write_bytes(b"")
    with pytest.raises(EOFError):
        start()(2.0)
    shutil.rmtree(cache)
    second, third = start(), start()
    assert second(2.0) == 6 and not was_loaded(second)
    assert third(2.0) == 6 and was_loaded(third)


def test_no_writable_folder_is_needed(start, cache, tmp_path, monkeypatch):
    cache.touch()
    (tmp_path / "__pycache__").touch()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(cache))
    function = start()
    assert function(2.0) == 6 and function.stats.cache_path is None


def python(code, folder, **variables):
    environment = os.environ | {"PYTHONPATH": str(Path(funestim.__file__).parents[1])} | variables
    return subprocess.Popen([sys.executable, "-c", code], cwd=folder, env=environment)


def test_processes_that_compile_at_once_keep_each_others_work(start, tmp_path):
    start()
    runs = [python(f"import loop; assert loop.scaled({x}) == 3 * {x}", tmp_path) for x in (2, 2.5)]
    assert [run.wait() for run in runs] == [0, 0]
    function = start()
    assert (function(2), function(2.5)) == (6, 7.5) and was_loaded(function)


def test_of_two_processes_at_once_only_one_compiles(start, tmp_path):
    start()
    code = """
import os, pathlib, time
from loop import scaled
pathlib.Path(f"{os.getpid()}.ready").touch()
while len(list(pathlib.Path().glob("*.ready"))) < 2:
    time.sleep(0.001)
assert scaled(2.0) == 6
raise SystemExit(10 + len(scaled.stats.cache_misses))
"""
    runs = [python(code, tmp_path) for _ in range(2)]
    assert sorted(run.wait() for run in runs) == [10, 11]


def test_a_new_process_loads_code_that_allocates_and_calls_blas(cache, tmp_path):
    source = SOURCE.replace("{factor} * x", "np.dot(np.ones((2, 3)), np.full(3, x))[0]")
    (tmp_path / "loop.py").write_text(f"import numpy as np{source}")
    code = "from loop import scaled as f; assert f(2.0) == 6"
    for hits in (0, 1):
        assert python(f"{code}; assert len(f.stats.cache_hits) == {hits}", tmp_path).wait() == 0


def test_compilation_can_be_turned_off(start, cache, tmp_path):
    start()
    code = "import loop; assert loop.scaled('a') == 'aaa'"
    assert python(code, tmp_path, NUMBA_DISABLE_JIT="1").wait() == 0
    assert not files(cache)
