import re
from pathlib import Path

import jinja2
import numpy as np
import pytest
from docutils.core import publish_doctree
from matplotlib.cbook import boxplot_stats
from matplotlib.text import Text

from funestim.simulation.build import build_process
from funestim.simulation.experiment import Experiment
from funestim.study.analysis import catalogue
from funestim.study.figures import exhibits, process, ratios, regularity
from tests.study.synthetic_errors import ise_table, regularity_table, scaled, study_of


def entries(**settings):
    return {entry.name: entry for entry in catalogue.figures(study_of(**settings))}


def drawn(ise, entry):
    ((_, figure),) = ratios.draw_all(ise, [entry])
    return figure


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def test_the_docs_map_every_figure_of_the_paper_to_its_file_and_rule():
    page = (Path(__file__).parents[3] / "docs" / "figures.md").read_text(encoding="utf-8")
    rules = re.search(r"`(\w+)` draws the calibrations and processes, and `(\w+)` the ratios", page)
    rows = []
    for first, last, name in re.findall(
        r"^\| (S?\d+[ab]?)(?: to S(\d+))? \|.*?`(.*?)`", page, re.M
    ):
        rule = rules[1 if name.startswith(("calibration", "process")) else 2]
        rows.append((first, name, rule))
        for step in range(1, int(last) - int(first[1:]) + 1) if last else ():
            rows.append((f"S{int(first[1:]) + step}", f"{name[:-1]}{int(name[-1]) + step}", rule))
    supplement = ["S1a", "S1b", *(f"S{number}" for number in range(2, 18))]
    assert [row[0] for row in rows] == [*"1234", *supplement]
    assert set(rows) == {(e.in_paper, e.name, e.rule) for e in entries().values() if e.in_paper}


def test_ours_is_marked_and_stays_out_of_the_papers_figures():
    for entry in entries().values():
        ours = entry.method == "gls" or entry.experiments in (["uneven"], ["real"])
        assert (catalogue.OURS in entry.title) == ours
        if entry.in_paper and entry.method:
            assert (entry.method, entry.against) == ("gkp", ["cy", "zw"])


@pytest.mark.parametrize(
    ("methods", "expected"),
    [
        (["gkp", "zw"], {"mean-8": ["zw"]}),
        (["gkp", "gls"], {"mean-8": [], "ratios-gls-8": ["gkp"]}),
        (["gkp", "oracle"], {"mean-8": ["oracle"]}),
        (["zw", "cy"], {"ratios-cy-8": ["zw"]}),
        (["oracle"], {"ratios-oracle-8": []}),
    ],
)
def test_a_narrowed_run_draws_what_it_has(methods, expected):
    found = entries(only_experiments=["8"], only_methods=methods)
    assert {name: e.against for name, e in found.items() if e.method} == expected


def test_a_rival_that_lacks_the_target_is_left_out():
    found = entries(methods={"cy": {"targets": ["mean"]}})
    assert (found["mean-1"].against, found["covariance-1"].against) == (["cy", "zw"], ["zw"])


def test_boxes_match_matplotlibs_statistics_on_the_log_scale():
    ise = ise_table(["1"], ["gkp", "cy", "zw"], 401, [(50, 20)], spread=0.5)
    errors = ise.query("target == 'mean' and epsilon == 0").groupby("method")["ise"].agg(list)
    (expected,) = boxplot_stats(np.log(np.divide(errors["gkp"], errors["cy"])))
    (ax,) = drawn(ise, entries()["mean-1"]).axes
    whiskers, _, medians = ax.collections[:3]
    heights = np.log([segment[:, 1] for segment in whiskers.get_segments()]).ravel()
    np.testing.assert_allclose(heights, [expected[key] for key in ("q1", "whislo", "q3", "whishi")])
    assert np.log(medians.get_segments()[0][0, 1]) == pytest.approx(expected["med"])
    assert len(ax.lines[1].get_ydata()) == len(expected["fliers"]) > 0
    assert ax.get_yscale() == "log"


def test_failed_fits_are_counted_in_the_figure():
    ise = ise_table(["1"], replications=5, sizes=[(50, 20), (50, 30)])
    ise = scaled(ise, "method == 'gkp' and m == 20", np.nan)
    ise = scaled(ise, "method == 'zw' and m == 30 and replicate < 3", np.nan)
    shown = texts(drawn(ise, entries()["mean-1"]))
    assert sorted(text for text in shown if text.startswith("×")) == ["×2", "×5", "×5"]
    assert any("gkp 5, zw 2" in text for text in shown)


def test_a_median_that_failures_make_infinite_is_drawn_on_the_edge():
    ise = ise_table(["1"], ["gkp", "cy"], replications=4, sizes=[(50, 20)])
    ise = scaled(ise, "method == 'gkp' and replicate < 3", np.nan)
    (ax,) = drawn(ise, entries()["mean-1"]).axes
    assert ax.collections[2].get_segments()[0][0, 1] == ax.get_ylim()[1]


def test_the_overview_has_a_dot_at_each_cells_median():
    ise = ise_table(["1", "8"], ["gkp", "cy"], replications=3, spread=0)
    entry = entries(only_experiments=["1", "8"], only_methods=["gkp", "cy"])["overview-gkp"]
    dots = [
        line.get_ydata() for line in drawn(ise, entry).axes[0].lines if line.get_marker() == "o"
    ]
    np.testing.assert_allclose(np.sort(dots), [[0.7] * 8 + [1.05] * 4, [0.6] * 12])


@pytest.mark.parametrize(("first", "star"), [("1", "*"), ("real", "")])
def test_the_overview_calls_a_users_experiment_by_its_title(first, star):
    entry = entries(
        only_experiments=[first, "mine"],
        only_methods=["gkp", "cy"],
        experiments={"mine": {"title": "$5$", "sweep": {"noise_sd": [1]}}},
    )["overview-gkp"]
    ise = ise_table([first, "mine-noise_sd-1"], ["gkp", "cy"], replications=1, sizes=[(50, 20)])
    ticks = drawn(ise, entry).axes[-1].get_xticklabels()
    labels = [" ".join(tick.get_text().split()) for tick in ticks]
    assert labels == [first, r"\$5\$ (noise_sd = 1)" + star]


def test_estimates_of_h_stand_beside_the_truth():
    table = regularity_table()
    table.loc[table.eval("N == 100 and m == 20 and replicate == 1 and method == 'gkp'"), "H"] = None
    figure = regularity.draw(entries()["regularity-1"], table)
    heights = [line.get_ydata()[0] for line in figure.axes[0].lines]
    np.testing.assert_allclose(heights, [0.1, 0.3, 0.1])
    assert {"variogram (ours)", "Replications: 2. Failed fits: 1."} <= set(texts(figure))


def test_a_process_without_a_regularity_is_described():
    low_rank = build_process(Experiment(process="low-rank", mean="smooth", point_range=(3, 8)))
    figure = process.draw(entries()["process-1"], {"1": low_rank}, None, seed=1)
    np.testing.assert_array_equal(figure.axes[1].images[0].get_array(), low_rank.covariance)
    assert len(figure.axes[2].lines) == 10
    row = process.numbers({"1": low_rank}, {"1": 20}).iloc[0]
    assert np.isnan(row.H_max)
    assert row.variance_max == low_rank.covariance.diagonal().max()


def test_a_title_stays_text_and_a_figure_is_the_same_every_time(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    title = r"$\frac$ {{ 1 }} {% x *a* `b`_ <i>"
    entry = entries(experiments={"8": {"title": title}})["mean-8"]
    ise = ise_table(["8"], replications=1, sizes=[(50, 20)])
    exhibits.save(entry, drawn(ise, entry), tmp_path)
    exhibits.save(entry, drawn(ise, entry), tmp_path / "again")
    for name in map(entry.path, ("pdf", "png")):
        assert Path(name).read_bytes() == Path("again", name).read_bytes()
    assert Path(entry.path("png")).read_bytes().startswith(b"\x89PNG")
    caption = jinja2.Template(Path(entry.path("rst")).read_text(encoding="utf-8")).render()
    assert publish_doctree(caption).astext() == f"{entry.label} {entry.caption}"
