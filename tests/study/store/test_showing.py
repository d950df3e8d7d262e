"""Showing a run loses nothing of the user's, and needs no symbolic links."""

import json
import os
from pathlib import Path
from types import SimpleNamespace

import pytest

from funestim.cli import main
from funestim.core.errors import InputError
from funestim.study.analysis.files import read_ise
from funestim.study.config import reading
from funestim.study.running import usage
from funestim.study.store import manifest
from tests.study.small_runs import FILES, contents, launch_of, run, write


@pytest.fixture
def results(tmp_path):
    write(tmp_path, FILES)
    return tmp_path / "results"


def kept(results):
    return {name.partition("/")[2]: text for name, text in contents(results / "kept").items()}


@pytest.mark.parametrize("next_run", [(), ("seed=2", "only_methods=[oracle]")])
def test_a_hand_edit_is_kept_and_its_place_is_named(results, next_run, capsys):
    run(results.parent)
    edited = ["tables/ise.parquet", "checks/mine.txt"]  # The other run lacks the second.
    write(results, dict.fromkeys(edited, "my edit"))
    run(results.parent, *next_run)
    assert kept(results) == dict.fromkeys(edited, b"my edit")
    (place,) = results.glob("kept/*/tables/ise.parquet")
    assert f"It is kept as {place}." in capsys.readouterr().err
    assert main(["verify", str(results)]) == 0
    assert main(["clean", str(results), "--yes", "--unfinished"]) == 0
    assert len(kept(results)) == 2


def test_other_programs_files_are_kept_and_our_own_are_not(results):
    foreign = {"manifest.json": '{"name": "my app"}', "tables/ise.parquet": "mine"}
    write(results, foreign)
    run(results.parent)
    run(results.parent, "seed=2")
    assert kept(results) == {name: text.encode() for name, text in foreign.items()}


def test_a_manifest_that_was_overwritten_does_not_make_our_files_foreign(results):
    run(results.parent)
    write(results, {"manifest.json": '{"name": "my app"}'})
    run(results.parent, "seed=2", "only_methods=[oracle]")
    assert list(kept(results)) == ["manifest.json"]
    assert not (results / "scores" / "sparse" / "mine").exists()


def test_a_file_that_other_settings_left_does_not_pass_for_the_users_own(results, monkeypatch):
    run(results.parent)
    launch = launch_of(
        results.parent, reading.load({"only_methods": ["oracle"], "only_experiments": ["sparse"]})
    )
    monkeypatch.chdir(results.parent)
    left = SimpleNamespace(part="", name="checks/mine.txt")
    with pytest.raises(InputError, match="the study has no checks/mine"):
        launch.request(left, str)


def test_a_note_in_the_manifest_is_kept(results):
    run(results.parent)
    noted = json.dumps(manifest.read(results) | {"note": "for the referee"})
    write(results, {"manifest.json": noted})
    run(results.parent)
    assert kept(results) == {"manifest.json": noted.encode()}


def test_a_foreign_table_of_usage_is_kept_and_an_earlier_releases_is_continued(results):
    row = {"run": "now", "rule": "total", "method": "", "jobs": "1", "total_s": "2"}
    write(results, {"logs/usage.csv": "day,kwh\n1,2\n"})
    usage._append(results, [row])
    assert kept(results) == {"logs/usage.csv": b"day,kwh\n1,2\n"}
    assert usage.read(results) == [row]

    write(results, {"logs/usage.csv": "run,rule,method,jobs,overhead\nthen,total,,3,0.5\n"})
    usage._append(results, [row])
    assert [(r["overhead"], r["total_s"]) for r in usage.read(results)] == [("0.5", ""), ("", "2")]
    assert len(contents(results / "kept")) == 1


def test_without_links_a_run_is_shown_checked_packed_and_cleaned(results, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(1, "Operation not permitted")

    monkeypatch.setattr(Path, "symlink_to", refuse)
    monkeypatch.setattr(os, "link", refuse)
    first = run(results.parent)
    second = run(results.parent, "seed=2")
    assert not read_ise(first).equals(read_ise(second))
    assert read_ise(results).equals(read_ise(second))
    assert main(["pack", str(first), "-o", str(results.parent / "first.tar")]) == 0
    assert main(["clean", str(results), "--yes"]) == main(["verify", str(results)]) == 0
    assert [path.name for path in results.glob("runs/*")] == [second.name]
    assert not kept(results)
