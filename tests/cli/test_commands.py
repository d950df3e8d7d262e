"""The commands that estimate from a user's file, and the views of their results."""

import io
import os
import sys
import time
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import funestim as fe
from funestim.cli import main, writing
from funestim.plots.style import to_bytes

pytestmark = pytest.mark.filterwarnings("ignore::funestim.FunestimWarning")

IDS = ["=1+1", "<script>x</script>", r"$\bad{$", "_low", "'=a", "-7", *map(str, range(24))]


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    times = np.sort(rng.uniform(0, 24, size=(len(IDS), 20)), axis=1).round(2)
    values = times / 6 + rng.normal(0, 0.2, times.shape).cumsum(axis=1)
    return pd.DataFrame({"id": np.repeat(IDS, 20), "t": times.ravel(), "y": values.ravel()})


@pytest.fixture
def run(frame, tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds curves.csv."""
    monkeypatch.chdir(tmp_path)
    writing.write_table(frame, "curves.csv")

    def run(line, status=0):
        found = main(line.split())
        out, err = capsys.readouterr()
        assert found == status, err
        return out, err

    return run


def table(text):
    return pd.read_csv(io.StringIO(text))


@pytest.mark.parametrize(
    ("line", "header", "estimate"),
    [
        (
            "mean --grid 7 --level 0.9 --kernel biweight --degree 1 --noise varying",
            "t,mean,lower,upper,",
            lambda c: fe.estimate_mean(
                c, 7, level=0.9, kernel="biweight", degree=1, noise="varying", method="gkp"
            ),
        ),
        (
            "mean --method gls --level 0.95",
            "t,mean,lower,upper,standard_error,band_lower,band_upper",
            lambda c: fe.estimate_mean(c, method="gls", level=0.95),
        ),
        (
            "covariance --grid 3,9.5 --bandwidth 2",
            "s,t,covariance,",
            lambda c: fe.estimate_covariance(c, [3, 9.5], bandwidth=2, method="gkp"),
        ),
        ("regularity --no-adapt", "t,H,L,", lambda c: fe.estimate_regularity(c, adapt=False)),
        (
            "regularity --method variogram --points 5",
            "t,H,L,",
            lambda c: fe.estimate_regularity(c, 5, "variogram"),
        ),
        (
            "components --count 2",
            "t,component,eigenfunction",
            lambda c: fe.principal_components(fe.estimate_covariance(c), count=2),
        ),
    ],
)
def test_commands_print_what_python_gives(run, frame, line, header, estimate):
    out, _ = run(f"{line} curves.csv --plot plot.svg")
    assert out.startswith(header)
    expected = estimate(fe.Curves.from_frame(frame)).to_frame()
    pd.testing.assert_frame_equal(table(out), expected, check_dtype=False, rtol=1e-9)
    assert os.path.getsize("plot.svg") > 5000


def test_a_covariance_table_keeps_each_value_at_its_pair():
    result = fe.CovarianceEstimate(np.array([1.0, 2.0]), np.array([[4.0, np.nan], [5.0, 6.0]]))
    assert result.to_frame().fillna(-1).to_numpy().tolist() == [
        [1, 1, 4],
        [1, 2, -1],
        [2, 1, 5],
        [2, 2, 6],
    ]
    assert "1 of 4 values" in repr(result)
    legend = result.plot(Figure().add_subplot()).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["unknown"]


def test_a_repr_tells_large_values_apart():
    assert "1000000000.25 to 1000000001.5" in repr(
        fe.MeanEstimate(np.array([0.0, 1.0]), 1e9 + np.array([0.25, 1.5]))
    )


@pytest.mark.parametrize(
    ("start", "grid"), [(pd.Timestamp("2020-04-03"), "2020-04-03T06:00"), (pd.Timedelta(0), "6:00")]
)
def test_results_come_back_as_dates_and_clock_times(run, frame, start, grid):
    moments = start + pd.to_timedelta((frame["t"] * 3600).round(), "s")
    writing.write_table(frame.assign(t=moments), "timed.csv")
    timed = table(run(f"mean timed.csv --grid {grid} --bandwidth 90min --plot plot.png")[0])
    plain = table(run("mean curves.csv --grid 6, --bandwidth 1.5")[0])
    assert timed["t"][0].endswith("06:00:00")
    assert timed["mean"][0] == pytest.approx(plain["mean"][0])
    assert timed["bandwidth"][0] == pytest.approx(1.5 if grid == "6:00" else 1.5 / 24)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "parquet"])
def test_ids_survive_a_round_trip(run, frame, suffix):
    writing.write_table(frame, f"again.{suffix}")
    assert sorted(fe.read_curves(f"again.{suffix}").labels) == sorted(IDS)


def test_ids_are_not_formulas_or_mathematics(run, frame):
    run("components curves.csv --scores scores.csv")
    assert {"'=1+1", "-7"} <= set(pd.read_csv("scores.csv", dtype=str)["id"])
    ax = fe.Curves.from_frame(frame[:100]).plot(Figure().add_subplot())
    assert len(ax.get_legend().get_texts()) == 5
    assert to_bytes(ax.figure, dpi=20).startswith(b"\x89PNG")


def test_a_new_curve_of_one_point_is_predicted(run, tmp_path):
    (tmp_path / "new.csv").write_text("id,t,y\nhigh,12,4\n")
    out = table(run("predict curves.csv --new new.csv --grid 12, --plot plot.pdf")[0])
    assert list(out["id"]) == ["high"]
    assert 3 < out["prediction"][0] < out["upper"][0] < 5


def test_a_new_curve_beyond_the_fitted_ones_is_refused(run, tmp_path):
    (tmp_path / "new.csv").write_text("id,t,y\nlate,30,4\n")
    _, err = run("predict curves.csv --new new.csv", status=1)
    assert "outside the fitted times" in err and "with --domain" in err


def test_a_saved_model_gives_what_a_new_fit_gives(run, frame):
    writing.write_table(frame[:45], "new.csv")
    run("fit curves.csv")
    for line in ("mean --level 0.9", "mean --derivative", "covariance", "predict --new new.csv"):
        assert (
            run(f"{line} --model curves-model.npz")[0]
            == (run(f"{line} curves.csv --method gls")[0])
        )
    run("components new.csv --model curves-model.npz --scores scores.csv")
    expected = fe.fit(fe.read_curves("curves.csv")).scores(fe.read_curves("new.csv"))
    np.testing.assert_allclose(pd.read_csv("scores.csv").iloc[:, 1:], expected)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("mean", "Give a FILE"),
        ("mean curves.csv --model m.npz", "would not be used"),
        ("mean --model m.npz --method cy", "--method cannot change"),
        ("covariance --model m.npz --degree 0", "--degree cannot change"),
        ("mean --model m.npz --where id=3", "--where cannot change"),
        ("components --model m.npz --group arm", "--group cannot change"),
        ("covariance --model m.npz --domain 0 5", "--domain cannot change"),
        ("mean m.npz", "Give it as --model m.npz"),
        ("fit curves.csv --wild w.csv", "needs --robust"),
        ("difference curves.csv curves.csv", "two different files"),
    ],
)
def test_flags_that_would_do_nothing_are_refused(run, line, message):
    assert message in run(line, status=2)[1]


def test_a_wild_point_is_named_once_and_then_listed(run, frame):
    writing.write_table(frame.assign(y=frame["y"].mask(frame.index == 130, 95)), "wild.csv")
    assert "95 at 13.3 in '0'" in run("predict wild.csv", status=1)[1]
    assert "wild" not in run("predict wild.csv --no-robust")[1]
    assert "95 at" in run("fit wild.csv --robust --wild list.csv")[1]
    assert 95 in set(pd.read_csv("list.csv")["y"])


def test_groups_are_compared_by_a_column_or_by_files(run, frame, tmp_path):
    late = frame.index >= 300
    frame = frame.assign(arm=np.where(late, "<i>", "=b"), y=frame["y"] + 5 * late)
    for name, part in {"both": frame, "one": frame[~late], "two": frame[late]}.items():
        writing.write_table(part, f"{name}.csv")
    out, err = run("difference both.csv --group arm --reference =b --grid 6,12 --plot plot.png")
    assert table(out)["difference"].between(4.5, 5.5).all() and "< 0.001" in err
    assert set(table(out)["reference"]) == {"'=b"} and "at the times of --grid" in err
    files = table(run("difference one.csv two.csv --grid 6,12")[0])
    np.testing.assert_allclose(files["band_upper"], table(out)["band_upper"], rtol=0.01)
    run("report both.csv --group arm")
    page = Page(tmp_path / "both-report.html")
    assert "<i> (15)" in page.text and "< 0.001" in page.text


def test_standard_input_and_dropped_values(run, tmp_path, monkeypatch):
    content = (tmp_path / "curves.csv").read_bytes() + b"1,3,NA\n"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    out, err = run("mean -")
    assert out == run("mean curves.csv")[0]
    assert "Dropped 1 of 601 values" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("mean absent.csv", "Cannot read absent.csv"),
        ("mean dates.csv", "--date-order dmy or --date-order mdy"),
        ("report dates.csv", "--date-order dmy"),
        ("mean dates.csv --date-order dmy", "Too few curves"),
        ("covariance curves.csv --grid 1000000", "2,000"),
        ("mean curves.csv --method cy --kernel uniform", "no option"),
        ("report curves.csv --method cy --kernel uniform", "no option --kernel"),
        ("mean curves.csv --plot plot.gif", ".png, .pdf or .svg"),
        ("mean curves.csv --plot dates.csv/plot.png", "dates.csv"),
        ("components curves.csv --scores curves.csv", "would overwrite"),
        ("predict curves.csv --new dates.csv", "dates.csv: "),
        ("predict curves.csv --new dates.csv --date-order dmy", "times are dates"),
        ("mean --model curves.csv", "curves.csv is not a funestim model"),
        ("mean --model old.csv", "would overwrite"),
        ("difference curves.csv", "with --group"),
        ("fit curves.csv --method cy --kernel uniform", "no option"),
    ],
)
def test_a_failure_is_one_line_and_changes_no_file(run, tmp_path, line, message):
    (tmp_path / "dates.csv").write_text("id,t,y\na,03/04/2020,1\na,05/04/2020,2\n")
    (tmp_path / "old.csv").write_text("old")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    out, err = run(f"{line} -o old.csv", status=1)
    assert (out, err.count("\n")) == ("", 1)
    assert message in err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_progress_shows_on_long_work_only(capsys, monkeypatch):
    with writing.progress("Quick"):
        pass
    assert capsys.readouterr().err == ""
    monkeypatch.setattr("funestim.core.progress.PATIENCE", 0)
    with writing.progress("Slow"):
        while not (shown := capsys.readouterr().err):
            time.sleep(0.01)
    assert shown.startswith("funestim: Slow... ")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_the_report_is_whole_offline_and_escaped(run, frame, tmp_path):
    frame = frame.assign(y=frame["y"].mask(frame["id"] == IDS[1]))
    frame.loc[0, "y"] = -950
    writing.write_table(frame, "<b>.csv")
    run("report <b>.csv --grid 21 --no-robust")
    page = Page(tmp_path / "<b>-report.html")
    sections = [attributes["id"] for tag, attributes in page.tags if tag in ("h2", "h3")]
    assert " ".join(sections) == (
        "mean components prediction diagnostics data design fit residuals covariance regularity"
    )
    addresses = [a[key] for _, a in page.tags for key in ("src", "href") if key in a]
    assert all(address.startswith(("data:", "#")) for address in addresses)
    assert "by gls" in page.text and "by gkp" not in page.text
    assert "script" not in {tag for tag, _ in page.tags}
    for text in ("<b>.csv", IDS[1], "Dropped 20 of 600", "such as -950", "95% band"):
        assert text in page.text


def test_the_report_explains_a_part_that_it_lacks(run, frame, tmp_path):
    writing.write_table(frame.assign(id=np.arange(len(frame))), "single.csv")
    run("report single.csv --method zw -o page.html")
    assert "The report lacks the covariance by zw." in Page(tmp_path / "page.html").text
