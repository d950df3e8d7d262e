"""`clean` removes what funestim made, and nothing else."""

import json
import shutil
from pathlib import Path

import pytest

from funestim.cli import main
from tests.study.small_runs import contents, released, write

CLEAN = ["clean", "--yes", "--unfinished"]


@pytest.mark.parametrize(("name", "status"), [("photos", 1), ("0123456789abcdef", 0)])
def test_a_folder_that_is_no_results_folder_is_left_alone(tmp_path, name, status):
    write(tmp_path, {f"store/{name}/a.txt": "mine", f"store/{name}/record.json": "{}"})
    before = contents(tmp_path)
    assert main([*CLEAN, str(tmp_path)]) == status
    assert contents(tmp_path) == before


@pytest.mark.parametrize("field", ["recipe", "name"])
@pytest.mark.parametrize("absolute", [False, True])
def test_a_manifest_leads_nowhere_outside(runs, field, absolute, capsys):
    about = json.loads((path := runs[0] / "manifest.json").read_text())
    entry, up = about["artefacts"]["tables/ise.parquet"], "../../" + "../" * (field == "name")
    place = f"{Path.cwd()}/" if absolute else up
    if field == "recipe":
        entry["recipe"] = f"{place}code"
    else:
        about["artefacts"][f"{place}level.txt"] = entry
    path.write_text(json.dumps(about))
    before = contents(Path())
    assert main(CLEAN) == 1
    assert "is not a manifest that can be read" in capsys.readouterr().err
    assert contents(Path()) == before


def test_notes_edits_copies_and_a_file_managers_litter_stay(runs, capsys):
    old, results = runs[0], Path("results").absolute()
    table = (old / "tables/ise.parquet").resolve()
    score = (old / "scores/sparse/mine/0001-0002.parquet").resolve()
    litter = [f"{place}/.DS_Store" for place in ("store", "runs", table.parent)]
    notes = [old / "notes.txt", old / "tables/why.txt", table.parent / "notes.txt"]
    write(results, dict.fromkeys([*litter, *notes, score, "store/ideas/a.txt"], "mine"))
    write(table.parents[1], {".partial-0123456789ab/tables/ise.parquet": "of a killed job"})
    assert main(CLEAN) == 0
    assert capsys.readouterr().out.count("Kept") == len(notes) + 1
    assert {(results / n).read_text() for n in (*litter, *notes, score, "store/ideas/a.txt")} == {
        "mine"
    }
    assert sorted(contents(old)) == ["notes.txt", "tables/why.txt"]
    assert sorted(contents(table.parents[1])) == ["tables/.DS_Store", "tables/notes.txt"]
    assert main(["runs"]) == main(["verify", runs[1].name]) == 0


def test_a_link_to_a_folder_is_not_followed(runs, tmp_path):
    write(tmp_path, {"elsewhere/ise.parquet": "mine"})
    shutil.rmtree(runs[0] / "tables")
    (runs[0] / "tables").symlink_to(tmp_path / "elsewhere")
    assert main(CLEAN) == 0
    assert (tmp_path / "elsewhere/ise.parquet").read_text() == "mine"


def test_a_run_that_the_user_has_named_stays_whole(runs):
    runs[0].rename(named := runs[0].with_name("submitted"))
    assert main(CLEAN) == main(["verify", str(named)]) == 0


def test_an_earlier_run_of_the_second_release_goes_whole(tmp_path):
    results = released("store-1", tmp_path)
    shown = json.loads((results / "manifest.json").read_text())
    assert main([*CLEAN, str(results)]) == main(["verify", str(results)]) == 0
    assert [path.name for path in (results / "runs").iterdir()] == [shown["run"]]
    used = {entry["recipe"] for entry in shown["artefacts"].values()}
    assert {path.name for path in (results / "store").iterdir()} == used


def test_keep_takes_the_start_of_a_name(runs):
    before = contents(runs[0].parents[1])
    assert main(["clean", "--yes", "--keep", runs[0].name[:6]]) == 0
    assert contents(runs[0].parents[1]) == before
