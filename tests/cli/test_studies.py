"""Subjects, covariates, sequences, logs and known errors, from the shell and in the report."""

from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import funestim as fe
from funestim.cli import main
from funestim.model.preparing import Choices
from funestim.plots.composite import modes_figure
from funestim.plots.style import to_bytes
from funestim.report import user_words
from funestim.report.user_analysis import Request, analyse
from tests.cli.test_commands import Page, table

pytestmark = pytest.mark.filterwarnings("ignore::funestim.FunestimWarning")

READ = "visits.csv --id patient,visit --subject patient --time day --value mass"
COLUMNS = {"id": ["patient", "visit"], "subject": "patient", "time": "day", "value": "mass"}
SITES = ["=a", "b, c", r"z<i>$\no{$"]


@pytest.fixture(scope="module")
def frame():
    """Males are 2 higher, a year of age adds 0.1, and the second visit adds day / 10."""
    rng = np.random.default_rng(0)
    patient, visit, day = (x.ravel() for x in np.mgrid[:30, :2, 0:11:2])
    age, level, own = rng.uniform(20, 60, 30), rng.normal(0, 0.4, 30), rng.normal(0, 0.2, (30, 2))
    mass = 10 + 2 * (patient % 2) + age[patient] / 10 + visit * day / 10
    mass += level[patient] + own[patient, visit] + rng.normal(0, 0.1, len(day))
    columns = {"patient": patient, "visit": visit, "day": day, "mass": mass, "age": age[patient]}
    columns |= {"sex": np.array(["f", "m"])[patient % 2], "site": np.array(SITES)[patient % 3]}
    return pd.DataFrame(columns).assign(sd=0.1)


@pytest.fixture(scope="module")
def model(frame):
    curves = fe.Curves.from_frame(frame, covariates=["sex", "age", "site"], **COLUMNS)
    return fe.fit(curves, formula="sex + age + site")


@pytest.fixture
def run(frame, model, tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds visits.csv and its model.npz."""
    monkeypatch.chdir(tmp_path)
    frame.to_csv("visits.csv", index=False)

    def run(line, *more, status=0):
        if "model.npz" in line and not Path("model.npz").exists():
            model.save("model.npz")
        found = main([*line.split(), *more])
        out, err = capsys.readouterr()
        assert found == status, err
        return out, err

    return run


def test_a_formula_alone_gives_the_summary_of_its_terms(run, model):
    found = table(run(f"effect {READ} --formula sex+age+site")[0])
    pd.testing.assert_frame_equal(found, model.summary(), rtol=1e-6, check_dtype=False)
    assert_allclose(found["average"][:2], [2, 0.1], rtol=0.15)


def test_a_term_has_a_table_with_each_of_its_levels(run, model):
    found = table(run("effect --model model.npz --term site --grid 3 --plot site.svg")[0])
    effects = model.effect("site", 3)
    assert list(found["term"]) == [f"site[{name}]" for name in SITES[1:] for _ in range(3)]
    assert_allclose(found["band_upper"], np.concatenate([x.band.upper for x in effects]))
    assert Path("site.svg").stat().st_size > 5000


def test_a_mean_at_covariates_is_the_models(run, model):
    line = f"mean {READ} --formula sex+age+site --grid 3 --at"
    out, _ = run(line, "site=b, c,sex=m", "--at", "age=40")
    expected = model.mean(3, at={"site": "b, c", "sex": "m", "age": 40})
    assert_allclose(table(out)["mean"], expected.values, rtol=1e-6)


def test_averages_of_means_effects_and_differences(run, model):
    found = table(run("mean --model model.npz --average 2,6 --average all --level 0.9")[0])
    assert list(found) == ["low", "high", "mean", "lower", "upper", "standard_error", "freedom"]
    assert found[["low", "high"]].to_numpy().tolist() == [[2, 6], [0, 10]]
    assert found["upper"][0] == pytest.approx(model.mean().average(2, 6, 0.9).interval.upper)
    found = table(run("effect --model model.npz --term age --average 0,4")[0])
    assert found["effect"][0] == pytest.approx(model.effect("age").average(0, 4).value)
    (row,) = table(run(f"difference {READ} --group visit --average 6,10")[0]).itertuples()
    assert 0.6 < row.lower < 0.8 < row.upper < 1 and row.p_value < 0.001


def test_differences_on_logs_are_ratios(run, frame):
    frame.assign(mass=frame["mass"] * 3 ** frame["visit"]).query("day < 7").to_csv("visits.csv")
    found = table(run(f"difference {READ} --group visit --formula sex --log --grid 0,")[0])
    assert found["ratio"][0] == pytest.approx(3, rel=0.01)


def test_the_parts_of_a_covariance_add_up(run, model):
    between, within, total = (
        table(run(f"covariance --model model.npz --grid 3 --part {part}")[0])["covariance"]
        for part in ("between", "within", "total")
    )
    assert_allclose(between + within, total)
    found = table(run("components --model model.npz --part within --plot within.png")[0])
    assert_allclose(found["eigenvalue"].unique(), model.components(part="within").eigenvalues)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("mean --subject patient --level 0.9", "allow for --subject in an interval"),
        ("mean --serial --level 0.9", "allow for --serial in an interval"),
        ("mean --error sd", "use the known errors of --error"),
        ("covariance --subject patient --part between", "give a --part of the covariance"),
    ],
)
def test_another_method_is_refused_what_only_gls_can_do(run, line, cause):
    line += " visits.csv --id patient,visit --time day --value mass --grid 2"
    assert run(line)[0] == run(f"{line} --method gls")[0]
    for choice in ("--method gkp", "--kernel uniform"):
        assert f"The method 'gkp' cannot {cause}." in run(f"{line} {choice}", status=1)[1]


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        (f"effect {READ}", 2, "with --formula"),
        (f"effect {READ} --formula height", 1, "--formula"),
        (f"report {READ} --method gkp", 1, "'gkp' cannot allow for --subject"),
        (f"report {READ} --group sex --reference x", 1, "Choose from: f, m"),
        ("effect --model model.npz --term height", 1, "Choose from: sex, age, site"),
        ("effect --model model.npz --grid 5", 2, "name a --term"),
        ("effect --model model.npz --log", 2, "--log cannot change"),
        ("mean --model model.npz --formula age", 2, "--formula cannot change"),
        ("mean --model model.npz --at sex", 2, "names and values"),
        ("mean --model model.npz --at sex=f,sex=m", 2, "twice"),
        ("mean --model model.npz --at age=old", 1, "--at cannot give it as 'old'"),
        ("mean --model model.npz --average 3", 2, "neither two times"),
        ("components --model model.npz --part within --scores s.csv", 2, "no scores"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(run, line, status, message):
    assert message in run(line, status=status)[1]


def test_a_saved_model_counts_a_new_curve_from_its_start(run):
    rng = np.random.default_rng(0)
    since, start = np.tile(np.arange(6.0), 40), rng.uniform(0, 4, 40).repeat(6)
    values = rng.normal(45, 4, 40).repeat(6) + 3 * since + rng.normal(0, 0.02, 240)
    rows = {"id": np.arange(40).repeat(6), "t": (start + since).round(2), "y": values}
    pd.DataFrame(rows).to_csv("entry.csv", index=False)
    Path("new.csv").write_text("id,t,y\nnew,3.5,50\nnew,4.5,53\n")
    run("fit entry.csv --from-start -o entry.npz")
    found = table(run("predict new.csv --model entry.npz --grid 0,4")[0])
    assert_allclose(found["prediction"], [50, 62], atol=0.1)


def test_a_saved_model_reads_the_covariates_of_new_curves(run):
    rows = [f"x{age},0,0,{10 + age / 10},f,{age},=a" for age in (30, 50)]
    Path("new.csv").write_text("\n".join(["patient,visit,day,mass,sex,age,site", *rows]))
    found = table(run("predict new.csv --model model.npz --grid 10,")[0])
    assert found["prediction"].diff()[1] == pytest.approx(2, abs=0.3)


def test_the_report_has_a_panel_for_each_effect(run):
    run(f"report {READ} --formula sex+age+site --grid 11 -o page.html")
    page = Page(Path("page.html"))
    panels = [attributes["alt"] for tag, attributes in page.tags if tag == "img"][2:6]
    sites = [f"{name} against =a (site)" for name in SITES[1:]]
    assert panels == ["m against f (sex)", "One unit more of age", *sites]
    assert "60 curves of mass over day" in page.text and "from 30 subjects" in page.text
    assert "clearly higher at day = 0 to 10 (p < 0.001)" in page.text
    assert "Variance between subjects" in page.text


def test_the_groups_means_agree_with_their_differences(frame):
    late = frame[(frame["site"] != "=a") | (frame["day"] > 1)]
    curves = fe.Curves.from_frame(late, group="site", covariates=["age"], **COLUMNS)
    choices = Choices(formula="age", log=True)
    found = analyse(curves, Request([0, 2, 5, 10], choices=choices), nullcontext)
    first, *others = found.groups.values()
    assert first.grid.tolist() == [2, 5, 10] and not found.failures
    for mean, difference in zip(others, found.differences, strict=True):
        assert_allclose(mean.values[1:] / first.values, difference.effect.values[1:], rtol=1e-9)
    assert [each.term for each in found.effects] == ["age"]
    assert "clearly higher at day = 0 to 10" in user_words.sentence(found.effects[0], found.outcome)
    assert "No single stretch" in user_words.sentence(found.differences[0], found.outcome)
    assert first.plot(Figure().add_subplot()).get_ylabel() == "Geometric mean of mass"
    mean, above, below = modes_figure([found.components], [found.centre], True).axes[0].lines
    assert_allclose(above.get_ydata() * below.get_ydata(), mean.get_ydata() ** 2)


def test_many_groups_are_compared_as_the_function_compares_them(frame):
    curves = fe.Curves.from_frame(
        frame.assign(arm=frame["patient"] % 9).query("visit == 0"), group="arm", **COLUMNS
    )
    found = analyse(curves, Request(3), nullcontext)
    expected = [each.p_value for each in fe.compare_groups(curves, 3)]
    assert [each.effect.p_value for each in found.differences] == expected
    assert list(found.groups) == list("0123456")


def test_groups_that_cannot_be_compared_are_a_warning(frame):
    few = frame.assign(arm=frame["patient"] < 2).query("visit == 0")
    found = analyse(fe.Curves.from_frame(few, group="arm", **COLUMNS), Request(3), nullcontext)
    assert not found.groups and found.means[0].band is not None
    assert any("too few subjects: 2" in note for note in user_words.warnings_of(found))


def test_plots_carry_the_names_of_the_columns(model):
    results = {
        "mass": model.curves,
        "Mean of mass": model.mean(),
        "Effect on mass": model.effect("site"),
        "Eigenfunction of mass": model.components(),
        "Predicted mass,\nwith its 95% interval": model.predict(model.curves[:2]),
        "day": model.covariance(5),
        "Regularity H": model.regularity(),
    }
    for label, result in results.items():
        ax = result.plot(Figure().add_subplot())
        assert (ax.get_xlabel(), ax.get_ylabel()) == ("day", label)
    assert to_bytes(results["Effect on mass"].plot(Figure().add_subplot()).figure, dpi=20)


def test_a_ratio_is_drawn_about_one():
    times = np.array([0.0, 1.0])
    ax = fe.Difference(times, times + 2, p_value=0.25, group="b", reference="a", ratio=True).plot(
        Figure().add_subplot()
    )
    assert list(ax.lines[0].get_ydata()) == [1, 1]
    assert ax.get_legend().get_title().get_text() == "b / a (p = 0.250)"


def test_an_interval_of_rare_events_is_by_gls_unless_a_method_is_named(run):
    person, week = (x.ravel() for x in np.mgrid[:150, :20])
    fell = (np.random.default_rng(0).random(len(week)) < 0.01 + week / 400) & (week > 5)
    pd.DataFrame({"id": person, "t": week, "y": fell * 1}).to_csv("falls.csv", index=False)
    out, _ = run("mean falls.csv --level 0.95 --grid 2,")
    assert table(out)["upper"][0] > 0.005
    assert "bandwidth" in run("mean falls.csv --level 0.95 --grid 2, --method gkp")[0]
