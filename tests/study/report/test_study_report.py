import html
import json
import re
import runpy
import shutil
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from funestim.core.errors import InputError
from funestim.study.analysis import agreement, catalogue
from funestim.study.analysis.files import write_csv
from funestim.study.data.parquet import write_table
from funestim.study.report import page as study
from funestim.study.running.ending import failed_fits
from funestim.study.store.hashing import file_hash
from scripts import manual_blocks, marked_blocks
from scripts.publish import publish
from tests.study import small_runs
from tests.study.synthetic_errors import as_metrics, ise_table, regularity_table, scaled, study_of

ROOT = Path(__file__).parents[3]


def write_manifest(folder):
    listed = {str(p.relative_to(folder)): {"sha256": file_hash(p)} for p in folder.rglob("*.*")}
    (folder / "manifest.json").write_text(json.dumps({"format": 1, "artefacts": listed}))


COMMIT = {"commit": "0123456789abcdef" * 2, "modified": True}


def run_rule(name, results, inputs, **params):
    """The rule's script, on plain files."""
    rule = small_runs.snakefile().get_rule(name)
    tables = results / "tables"
    job = SimpleNamespace(
        input=SimpleNamespace(**{key: tables / file for key, file in inputs.items()}),
        output=SimpleNamespace(**{key: tables / Path(p).name for key, p in rule.output.items()}),
        params=SimpleNamespace(**params),
    )
    with mock.patch("funestim.study.store.job.run_job", nullcontext):
        runpy.run_path(str(ROOT / f"workflow/scripts/{name}.py"), {"snakemake": job})


def finished_run(folder, ise, changes=(), **settings):
    """A results folder with real tables, and figures that hold only their names."""
    results = folder / "results"
    selected = {f"only_{key}s": list(ise[key].unique()) for key in ("experiment", "method")}
    planned = study_of(**selected | settings)
    entries = catalogue.figures(planned)
    families = {label: method.family for label, method in planned.methods.items()}
    titles = {each.family: each.title or each.family for each in planned.methods.values()}
    titles |= planned.titles
    experiments = planned.short_titles
    write_table(ise, results / "tables" / "ise.parquet")
    write_table(regularity_table(), results / "tables" / "regularity.parquet")
    write_table(as_metrics(ise), results / "tables" / "metrics.parquet")
    inputs = {"errors": "ise.parquet", "regularity": "regularity.parquet"}
    called = {"titles": titles, "experiments": experiments}
    run_rule("summarise", results, inputs, changes=changes, against=planned.against, **called)
    inputs = {"metrics": "metrics.parquet"}
    run_rule("rank", results, inputs, families=families, **called)
    ranges = [f"{x}_{end}" for x in ("mean", "variance", *"HLA") for end in ("min", "max")]
    processes = pd.DataFrame({"experiment": ise["experiment"].unique(), **dict.fromkeys(ranges, 1)})
    write_csv(processes, results / "tables" / "processes.csv")
    (results / "figures").mkdir()
    for entry in entries:
        for kind in ("png", "pdf"):
            (results / entry.path(kind)).write_text(entry.name)
    truths = [f"processes/{name}.csv" for name in ise["experiment"].unique()]
    files = {str(path.relative_to(results)): path for path in results.rglob("*.*")}
    study.write(results / "report.html", entries, files, titles, experiments, "", COMMIT)
    small_runs.write(results, dict.fromkeys([*truths, "calibration/regularity.csv"], ""))
    write_manifest(results)
    return results


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    ise = ise_table(["1", "8"], ["gkp", "gkp-text", "cy", "zw", "gls"], replications=12, spread=0)
    ise = scaled(ise, "method == 'zw' and experiment == '8' and N == 50 and replicate == 1", np.nan)
    ise["reason"] = np.where(ise["ise"].isna(), "a <b>reason", "")
    return finished_run(tmp_path_factory.mktemp("run"), ise, ["replications = 12 (not 500)"])


@pytest.fixture
def repository(tmp_path):
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs" / "results.md").write_bytes((ROOT / "docs" / "results.md").read_bytes())
    (tmp_path / "README.md").write_text(block("headline-figure") + "Kept.\n" + block("verdicts"))
    return tmp_path


def block(name):
    return f"<!-- published: {name} -->\nold\n<!-- end -->\n"


def text_of(path):
    return path.read_text(encoding="utf-8")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_report_gives_verdicts_then_figures_then_departures(results):
    page = text_of(results / "report.html")
    marks = ["replications = 12", ">reproduced<", "Figure 3", "ours, not in", 'id="departures"']
    places = [page.rindex(mark) for mark in marks]
    assert places == sorted(places)
    assert page.count("<figure>") == 1 + len(list(results.glob("figures/*.png")))
    assert page.index("<figure>") < page.index('id="verdicts"')
    assert "inspect results --experiment 1 -N " in page
    assert "0.700 to 1.05 against cy (clearly better in 8 of 12 cells, clearly worse in 4)" in page
    assert "gkp-text / gkp is 2.00 for the mean and 2.00 for the covariance" in page
    assert "of which 4 failed" in page
    assert "a &lt;b&gt;reason" in page


def test_the_report_leads_to_its_evidence(results):
    page = text_of(results / "report.html")
    assert "at commit <code>0123456789ab</code> with edits" in page
    assert '<a href="manifest.json">' in page
    verdicts = re.findall(r"Worst ratio [^\]]*\](.*?), against a bound", page)
    assert " (simultaneous over 24 ratios)" in verdicts
    for after_figure in page.split("</figure>")[1:]:
        beside = after_figure.partition("</p>")[0]
        assert re.search(r'href="(tables|processes)/', beside)
        assert "<code>funestim inspect results --experiment" in beside


def test_the_report_is_offline_and_its_links_lead_somewhere(results):
    page = text_of(results / "report.html")
    for address in re.findall(r'(?:src|href)="([^"]*)"', page):
        inside = address.startswith("data:") or f'id="{address.removeprefix("#")}"' in page
        assert inside or (results / address).is_file()


def test_the_worst_data_set_and_the_finding_on_real_curves(tmp_path):
    ise = ise_table(["real"], ["gkp", "zw"], replications=6, sizes=[(50, 20)], spread=0)
    ise = ise.assign(ise=np.where(ise["method"] == "gkp", 3.0, 2.0))
    ise = scaled(ise, "method == 'gkp' and target == 'mean' and replicate == 4", 9)
    page = text_of(finished_run(tmp_path, ise) / "report.html")
    assert "inspect results --experiment real -N 50 -m 20 --replicate 4" in page
    outcome = "worse at the one sample size, with 1.50 times the error."
    assert f"gkp estimates the mean {outcome} It estimates the covariance {outcome}" in page
    assert "Some fits" not in page


def test_the_report_and_the_readme_open_with_the_same_findings(repository):
    ise = ise_table(["1", "real"], ["gkp", "zw", "gls"], replications=6, spread=0)
    ise = ise.assign(ise=ise["method"].map({"gkp": 4.0, "zw": 5.0, "gls": 1.0}))
    ise = scaled(ise, "experiment == 'real' and method == 'gkp' and target == 'mean' and N > 50", 2)
    results = finished_run(repository, ise)
    (repository / "README.md").write_text(block("findings"))
    publish(results, repository)
    readme = re.sub("[`*]", "", text_of(repository / "README.md"))
    opening = html.unescape(text_of(results / "report.html").partition("<img")[0])
    for text in (readme, re.sub("</?b>", "", opening)):
        assert (
            "On real curves, against zw, gkp estimates the mean better at 4 of 12 sample sizes and "
            "worse at 8, and the covariance better at all 12 sample sizes."
        ) in text
        assert "25% of gkp's error for the mean and 25% for the covariance on simulated" in text
        assert "12% for the mean and 25% for the covariance on real curves." in text
    for term in ("gkp", "cy", "zw", "N", "m", "ISE"):
        assert f"<b>{term}</b>" in opening


def test_a_method_that_fails_is_named_at_once_and_a_tiny_run_decides_nothing(tmp_path):
    ise = ise_table(["real"], ["gkp", "zw"], replications=3, sizes=[(50, 20)])
    broken = (ise["method"] == "gkp") & (ise["target"] == "mean")
    ise = ise.assign(ise=ise["ise"].mask(broken), reason=np.where(broken, "No t.", ""))
    results = finished_run(tmp_path, ise)
    opening = text_of(results / "report.html").partition("<img")[0]
    assert "Some fits of gkp failed" in opening
    assert "too few replications to tell" in opening
    assert "3 of 6 fits of gkp failed, as with 'No t.'" in next(failed_fits(results))


@pytest.mark.parametrize("methods", [["gkp"], ["cy", "zw"], ["gkp", "gls"]])
def test_a_report_of_one_data_set_on_which_every_fit_failed(methods, tmp_path):
    ise = ise_table(["mine"], methods, replications=1, sizes=[(50, 20)]).assign(ise=np.nan)
    page = text_of(finished_run(tmp_path, ise, experiments={"mine": {}}) / "report.html")
    assert page.count(">inconclusive</span>") == 8
    assert "∞ [0, ∞]" in page
    assert not re.search(r"\b(nan|inf|None)\b", page)


def test_publishing_fills_the_blocks_and_changes_nothing_the_second_time(results, repository):
    assert publish(results, repository) == ["results.md: real-figure"]  # The run lacks it.
    readme = text_of(repository / "README.md")
    assert "in every case. | supplement 4.3 | reproduced | not reproduced |" in readme
    assert "Kept.\n" in readme
    assert "\nold\n" not in readme
    assert text_of(repository / re.search(r"\]\((.*)\)", readme)[1]) == "covariance-1"
    assert "replications = 12 (not 500)" in text_of(repository / "docs" / "results.md")
    stored = agreement.read_published(repository / "funestim/study/analysis" / "published.csv")
    assert set(stored["replications"]) == {12}
    before = contents(repository)
    publish(results, repository)
    assert contents(repository) == before


def test_a_smaller_run_leaves_nothing_of_the_last_but_the_other_processes(results, repository):
    small, other = (
        finished_run(repository / name, ise_table([name], ["gkp", "gls"], 1, [(50, 20)]))
        for name in ("8", "heavy-noise")
    )
    publish(results, repository, other)
    assert "README.md: headline-figure" in publish(small, repository)
    assert not (repository / "docs" / "results" / "covariance-1.png").exists()
    stored = agreement.read_published(repository / "funestim/study/analysis" / "published.csv")
    assert set(stored["experiment"]) == {"8", "heavy-noise"}


@pytest.mark.parametrize(
    ("page", "message"),
    [
        (block("verdict"), "no such block as verdict"),
        ("<!-- published: run -->\n" + block("verdicts"), "run has no <!-- end -->"),
        ("<!-- published: run -->\nProse.\n" + block("run"), "run has no <!-- end -->"),
    ],
)
def test_a_bad_block_stops_publishing_before_any_write(page, message, results, repository):
    (repository / "README.md").write_text(page)
    before = contents(repository)
    with pytest.raises(InputError, match=message):
        publish(results, repository)
    assert contents(repository) == before


def test_a_table_of_the_theory_is_published_without_its_format(results, repository):
    copy = shutil.copytree(results, repository / "results")
    write_csv(
        pd.DataFrame({"design": ["a|b"], "slope": [-0.51234]}), copy / "theory" / "slopes.csv"
    )
    write_manifest(copy / "theory")
    (repository / "README.md").write_text(block("theory/slopes.csv"))
    publish(copy, repository)
    assert "\n| a\\|b | -0.512 |\n" in text_of(repository / "README.md")


def test_an_edited_table_is_not_published(repository):
    edited = finished_run(repository, ise_table(["8"], ["gkp"], 1, [(50, 20)]))
    (edited / "tables" / "claims.csv").write_text("claim,verdict\n")
    with pytest.raises(InputError, match=r"claims\.csv is changed"):
        publish(edited, repository)


def test_every_block_of_the_manual_exists():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    names = [name for page in pages for name in marked_blocks.block_names(text_of(page))]
    assert "gkp-evidence" in names
    assert [name for name in names if not manual_blocks.exists(name)] == []


def test_the_report_opens_with_how_an_added_method_fared_under_its_title(tmp_path):
    ise = ise_table(["1"], ["zw", "gls", "mine-h-1", "mine-h-2"], sizes=[(50, 20)], spread=0)
    ise = scaled(ise, "method == 'mine-h-2'", 0.8)
    ise = scaled(ise, "method == 'mine-h-1' and replicate <= 3", np.nan)
    mine = {"estimator": "zw", "title": "<b>Mine & 5%", "sweep": {"h": [1, 2]}}
    results = finished_run(
        tmp_path,
        ise,
        only_methods=["zw", "gls", "mine"],
        methods={"mine": mine},
        against=["zw", "gls", "mine"],
    )
    page = text_of(results / "report.html")
    assert "<b>Mine" not in page
    opening = html.unescape(page[page.index("</h1>") : page.index("<figure>")])
    assert "How <b>Mine & 5% fared" in opening
    assert "Against zw it is better in 2. Against gls it is worse in 2." in opening
    assert "Against <b>Mine" not in opening
    assert "Of all its 80 fits, 6 failed." in opening
    assert opening.count("<b>Mine & 5% (h = 2) †</td><td>2 of 4") == 2
    latex = text_of(results / "tables" / "ranking.tex")
    assert r"2 & \textless{}b\textgreater{}Mine \& 5\% (h = 2) \dag{} &" in latex


def test_rivals_and_experiments_go_by_their_titles_even_if_two_share_one(tmp_path):
    ise = ise_table(["own"], ["mine", "other-a", "other-b"], sizes=[(50, 20)], spread=0)
    ise = scaled(ise, "method == 'other-a' and replicate == 1", np.nan)
    rival = {"estimator": "zw", "title": "Spline"}
    results = finished_run(
        tmp_path,
        ise,
        experiments={"own": {"title": "Rough paths"}},
        methods={"mine": {"estimator": "zw"}, "other-a": rival, "other-b": rival},
        against=["other-a", "other-b"],
    )
    page = text_of(results / "report.html")
    for text in (page, text_of(results / "tables" / "ratios.tex")):
        assert "vs Spline (other-a)" in text
        assert "vs Spline (other-b)" in text
    assert "Some fits of Spline (other-a) failed" in page
    assert "against other-a" not in page
    assert "<td>own</td>" not in page
    assert "not in the paper" not in page


def test_the_manual_gets_a_short_ranking(results, repository):
    (repository / "README.md").write_text(block("ranking"))
    publish(results, repository)
    line = next(x for x in text_of(repository / "README.md").splitlines() if "| mean | 8 |" in x)
    assert re.sub(r" \([^)]*\)", "", line).startswith("| mean | 8 | `gls` < `gkp` < `cy` ≈ `zw` <")
    assert "4 of 144 failed" in line
    assert (repository / "docs" / "results" / "ranking.csv").is_file()
