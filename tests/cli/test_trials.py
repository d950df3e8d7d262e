"""A trial's tables from the shell, and in the report."""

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
from funestim.report import user_page
from funestim.report.user_analysis import Request, analyse
from funestim.report.user_trial import trial_of
from tests.model.trials import curves_of, factorial

READ = "trial.csv --id id --time week --value y --group arm"
ARM = r"<i>$\no{$"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    factorial().to_csv("trial.csv", index=False)


@pytest.fixture
def unrendered(monkeypatch):
    """Rendering would take most of the time."""
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)


def printed(command):
    assert main([*command.split(), "-o", "out.csv"]) == 0
    return pd.read_csv("out.csv")


def test_the_commands_give_pythons_tables_from_a_file_and_from_a_saved_model():
    model = fe.fit(curves_of(factorial()), formula="arm + sex", baseline=True)
    found = printed(f"visits {READ} --formula sex --baseline --reference c --at sex=f")
    expected = model.by_visit(reference="c", at={"sex": "f"})
    assert list(found) == list(expected)
    columns = ["n", "mean", "lower", "p_value"]
    assert_allclose(found[columns], expected[columns].astype(float), rtol=1e-4)

    assert main(f"fit {READ} --formula arm+sex --baseline -o m.npz".split()) == 0
    assert_allclose(printed("anova --model m.npz")["p_value"], model.anova()["p_value"], rtol=1e-4)
    found = printed("contrast --model m.npz --pairs all --grid 10,")
    pairs = model.compare(grid=[10], pairs="all")
    assert_allclose(found["p_value"], [pair.p_value for pair in pairs], rtol=1e-4)
    found = printed("effect --model m.npz --term sex --derivative --grid 5,")
    assert_allclose(found["derivative"], model.effect("sex", [5], derivative=1).values, rtol=1e-4)
    assert main(["visits", "--model", "m.npz", "--baseline"]) == 2


def test_the_plot_draws_any_name_as_text():
    factorial().replace({"arm": {"b": ARM}}).to_csv("trial.csv", index=False)
    assert main(f"visits {READ} -o out.csv --plot arms.png".split()) == 0
    assert Path("arms.png").read_bytes().startswith(b"\x89PNG")


def test_the_report_opens_with_the_table_by_visit(unrendered):
    frame = factorial().replace({"arm": {"c": ARM}})
    frame.assign(y=(frame["y"] > 12.5).astype(int)).to_csv("trial.csv", index=False)
    flags = "--reference a --family binomial --baseline -o page.html"
    assert main(f"report {READ} {flags}".split()) == 0
    page = Path("page.html").read_text(encoding="utf-8")
    curves = fe.read_curves("trial.csv", id="id", time="week", value="y", covariates="arm")
    table = fe.fit(curves, formula="arm", family="binomial", baseline=True).by_visit(reference="a")
    row = table.query("t == 10 and level == 'b'").iloc[0]
    opening = page[: page.index("</table>")]
    assert "Odds ratio against a" in opening
    assert f"{row.ratio:.2f} ({row.lower:.2f} to {row.upper:.2f})" in opening
    assert "arm × time" in page
    assert "The report lacks" not in page
    assert ARM not in page


def test_with_logs_the_reports_axes_are_logarithmic():
    curves = curves_of(factorial().query("arm != 'c'"), group="arm")
    analysis = analyse(curves, Request(choices=Choices(log=True)), nullcontext)
    figures = dict(user_page._figures(analysis, show_ids=False))
    logarithmic = {name for name, figure in figures.items() if figure.axes[0].get_yscale() == "log"}
    expected = {"visits", "mean gls", "groups", "differences", "modes", "prediction", "data"}
    assert logarithmic == expected
    assert figures["residuals"].axes[1].get_xscale() == "log"


def test_undue_influence_is_named_without_the_id():
    frame = factorial(missed=0).query("id < 45").assign(id=lambda x: "P-" + x["id"].astype(str))

    def model_of(frame):
        return fe.fit(curves_of(frame), formula="arm", baseline=True, robust=False)

    assert trial_of(model_of(frame), None, 0.95).influence is None
    spoilt = frame.assign(y=frame["y"] + np.where(frame["id"] == "P-7", frame["week"], 0))
    note = trial_of(model_of(spoilt), None, 0.95).influence
    without = model_of(frame.query("id != 'P-7'")).by_visit().set_index(["t", "level"])
    assert f"b against a at week = 10 would be {without['difference'][10, 'b']:.4g}" in note
    assert "P-7" not in note


def test_an_average_over_fewer_times_names_them(unrendered):
    frame = factorial(missed=0)
    weeks = np.unique(frame["week"])
    frame["y"] = frame["y"].mask((frame["arm"] == "c") & (frame["week"] == weeks[-1]), 0)
    frame.to_csv("trial.csv", index=False)
    stretch = f"{weeks[0]:g} to {weeks[-2]:g}"
    summary = printed(f"effect {READ} --below 1 --formula arm")
    assert summary["averaged_over"].tolist() == ["all times", stretch]
    assert main(f"report {READ} --below 1 --reference a -o page.html".split()) == 0
    page = Path("page.html").read_text(encoding="utf-8")
    assert page.count(f"on average over week = {stretch} (") == 1


def test_a_band_between_visits_does_not_flatten_the_mean_counts():
    counts = np.random.default_rng(0).poisson(3, (40, 4))
    counts[20:, 2] = 0
    curves = fe.Curves.from_matrix(counts, group=np.repeat(["a", "b"], 20))
    analysis = analyse(curves, Request(choices=Choices(family="poisson")), nullcontext)
    figures = dict(user_page._figures(analysis, show_ids=False))
    assert np.nanmax(analysis.groups["b"].band.upper) > 50
    assert figures["groups"].axes[0].get_ylim()[1] < 10
