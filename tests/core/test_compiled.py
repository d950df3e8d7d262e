"""No state of the cache may change a result, or stop it."""

import importlib.util
import os
import resource
import shutil
import subprocess
import sys
from contextlib import contextmanager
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


@contextmanager
def full_disk():
    """A write fails after 1,000 bytes: room for an index, and none for machine code."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def flipped(content):
    """One bit of the machine code, which leaves the file a valid pickle."""
    place = content.index(b"ELF") + 200
    return content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]


DAMAGE = {
    "empty": lambda content: b"",
    "cut": lambda content: content[: len(content) // 2],
    "garbage": lambda content: bytes(range(256)) * 9,
    "one bit": flipped if sys.platform == "linux" else lambda content: content[:-1] + b"?",
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_is_compiled_around_and_mended(start, cache, damage):
    start()(2.0)
    (entry,) = files(cache)
    entry.write_bytes(DAMAGE[damage](entry.read_bytes()))
    second, third = start(), start()
    assert second(2.0) == 6 and not was_loaded(second)
    assert third(2.0) == 6 and was_loaded(third)


def test_the_code_for_other_types_is_never_run(start, cache):
    function = start()
    function(2), function(2.5)
    first, second = files(cache)
    contents = first.read_bytes(), second.read_bytes()
    first.write_bytes(contents[1]), second.write_bytes(contents[0])
    function = start()
    assert (function(2), function(2.5)) == (6, 7.5)
    assert not function.stats.cache_hits


def test_a_full_disk_neither_fails_nor_revives_older_code(start, cache):
    assert start(factor=3)(2.0) == 6
    edited = start(factor=5)
    with full_disk():
        assert edited(2.0) == 10
    assert len(files(cache)) == 1
    later = start(factor=5)
    assert later(2.0) == 10 and not was_loaded(later)


def test_a_cache_that_becomes_unwritable_is_done_without(start, cache):
    function = start()
    shutil.rmtree(cache)
    cache.touch()  # Permissions would not stop root.
    assert function(2.0) == 6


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
