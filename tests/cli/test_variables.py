"""Several variables, from the shell and in the report."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import funestim as fe
from funestim.cli import main
from funestim.report import user_page
from tests.cli.test_commands import Page, table

KNEE = "<b>knee"
READ = f"gait.csv --time day --value hip,{KNEE}"


@pytest.fixture(scope="module")
def frame():
    """The knee mirrors the hip at twice its size, and is 3 higher in the arm b."""
    rng = np.random.default_rng(0)
    subject, day = (x.ravel() for x in np.mgrid[:30, :5])
    level, noise = rng.normal(size=30)[subject], rng.normal(0, 0.1, (2, 150))
    columns = {"id": subject, "arm": np.array(["a", "b"])[subject % 2], "day": day}
    knee = 3 * (subject % 2) - 2 * level + noise[1]
    return pd.DataFrame(columns | {"hip": day + level + noise[0], KNEE: knee})


@pytest.fixture(scope="module")
def model(frame):
    variables = fe.Curves.from_frame(frame, time="day", value=["hip", KNEE], covariates="arm")
    return fe.fit(variables, formula="arm")


@pytest.fixture
def run(frame, tmp_path_factory, monkeypatch, capsys):
    """Runs a command line in a folder that holds gait.csv, its model.npz, and new.csv."""
    (folder := tmp_path_factory.getbasetemp() / "gait").mkdir(exist_ok=True)
    monkeypatch.chdir(folder)

    def run(line, status=0):
        found = main(line.split())
        out, err = capsys.readouterr()
        assert found == status, err
        return out, err

    if not Path("model.npz").exists():
        frame.to_csv("gait.csv", index=False)
        Path("new.csv").write_text("id,arm,day,hip\nx,a,1,2\nx,a,3,4\n")
        run(f"fit {READ} --formula arm -o model.npz")
    return run


def new_hip():
    return {"hip": fe.read_curves("new.csv", time="day", value="hip", covariates="arm")}


def test_a_variable_that_a_new_file_lacks_is_predicted_from_the_other(run, model):
    out = run("predict new.csv --model model.npz --grid 2,")[0]
    found, expected = table(out), model.predict(new_hip(), [2])
    assert list(found["variable"]) == ["hip", KNEE]
    assert_allclose(found["prediction"], [x.values[0, 0] for x in expected.values()], rtol=1e-6)
    assert found["lower"][1] < -2 < found["upper"][1] < 0  # The truth, and the knee's mean.
    assert run(f"predict {READ} --formula arm --new new.csv --grid 2,")[0] == out


def test_each_variable_has_its_own_rows(run, model):
    found = table(run("effect --model model.npz")[0])
    pd.testing.assert_frame_equal(found, model.summary(), rtol=1e-6, check_dtype=False)
    for command, results in {"mean": model.mean(3), "covariance": model.covariance(3)}.items():
        found = table(run(f"{command} --model model.npz --grid 3")[0]).set_index("variable")
        for name, result in results.items():
            assert_allclose(found[command][name], result.values.ravel(), rtol=1e-6)
    hip, knee = table(run(f"difference {READ} --group arm --average all")[0])["difference"]
    assert knee + 2 * hip == pytest.approx(3, abs=0.15)


def test_the_covariance_between_two_variables(run, model):
    found = table(run(f"covariance --model model.npz --between {KNEE},hip --grid 2")[0])
    expected = model.covariance(2, between=(KNEE, "hip")).values.ravel()
    assert_allclose(found["covariance"], expected, rtol=1e-6)
    assert (found["correlation"] < -0.9).all()
    assert (found["variable"][0], found["other"][0]) == (KNEE, "hip")


def test_new_curves_get_joint_scores(run, model):
    found = table(run("components new.csv --model model.npz --scores scores.csv --count 1")[0])
    assert_allclose(found["eigenfunction"], model.components(1).to_frame()["eigenfunction"], 1e-6)
    ((name, score),) = pd.read_csv("scores.csv").to_numpy()
    assert name == "x" and score == pytest.approx(model.scores(new_hip(), 1)[0, 0])


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        (f"fit {READ} --method gkp", 1, "'gkp' cannot fit several variables together"),
        (f"mean {READ} --log", 1, "The variable 'hip': --log needs positive values"),
        (f"regularity {READ}", 1, "takes one variable"),
        ("components --model model.npz --grid 5", 2, "take no --grid"),
        ("covariance --model model.npz --between hip,ankle", 2, f"two of hip,{KNEE}"),
        ("covariance --model model.npz --between hip,hip --part within", 2, "no --part"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(run, line, status, message):
    assert message in run(line, status)[1]


def test_the_report_shows_the_variables_together_and_then_each(run, monkeypatch):
    monkeypatch.setattr(user_page, "_png", lambda *_: b"")  # Other tests draw a variable's own.
    run(f"report {READ} --group arm --grid 5")
    page = Page(Path("gait-report.html"))
    sections = [attributes["id"] for tag, attributes in page.tags if tag == "h2"]
    assert sections[:4] == ["together", "mean-1", "tests-1", "differences-1"]
    assert "differences-2" in sections
    # With the arms pooled, it would be about −0.8.
    found = re.search(f"hip and {KNEE} have a correlation of (\\S+)", page.text)
    assert float(found[1]) < -0.95
