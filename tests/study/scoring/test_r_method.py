"""Methods in R, with real R."""

import shutil
import subprocess
from functools import partial

import numpy as np
import pytest

from funestim.core.curves import Curves
from funestim.core.errors import FunestimError, InputError
from funestim.simulation.experiment import EXPERIMENTS
from funestim.simulation.presets import voltage_process
from funestim.simulation.sampling import simulate
from funestim.study.project import WORKFLOW
from funestim.study.scoring import dependencies, methods
from funestim.study.scoring.limits import values_of
from funestim.study.scoring.trial import check_calls
from tests.study import small_runs

needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
CURVES = Curves(np.array([0.1, 0.7, 0.4]), np.array([1.0, 2.0, 6.0]), np.array([0, 2, 3]))
GRID = np.array([0, 0.25, 1])


@pytest.fixture
def written(tmp_path):
    def write(code):
        (path := tmp_path / "my method.R").write_text(code, encoding="utf-8")
        return str(path)

    return write


def attempt(function, **options):
    return methods.attempt(partial(function, CURVES, GRID, **options))


@needs_r
def test_curves_options_and_estimates_cross_over_exactly(written, tmp_path):
    (tmp_path / "tools.R").write_text("twice <- function(x) 2 * x")
    code = """
    source("tools.R")
    mean <- function(curves, grid, k = 0, ...) {
      print("chatter")
      c(mean(curves$y), sum(curves$id * curves$t), twice(k))
    }
    covariance <- function(curves, grid, text, sizes, nested, my.flag = FALSE) {
      stopifnot(my.flag, identical(sizes, c(1, 2.5)), is.null(nested$a), nested$b == -3)
      stopifnot(identical(text, '"); quit(); ("\\u00e9'))
      outer(grid, mean(curves, grid))
    }
    """
    method = methods.load(written(code))
    assert method.mean(CURVES, GRID, k=0.1).tolist() == pytest.approx([3, 1.6, 0.2], rel=1e-15)
    options = {"text": '"); quit(); ("é', "sizes": [1, 2.5], "nested": {"a": None, "b": -3}}
    surface = method.covariance(CURVES, GRID, **options, **{"my.flag": True})
    np.testing.assert_allclose(surface, np.outer(GRID, [3, 1.6, 0]), rtol=1e-15)


@needs_r
def test_a_list_of_values_and_limits_crosses_over_by_name(written):
    code = """
    mean <- function(curves, grid, how = "list") switch(how,
      list = list(upper = grid + 2, values = grid, lower = grid - 1),
      frame = data.frame(values = grid, lower = grid - 1, upper = grid + 2),
      predict = list(fit = grid, se.fit = grid))
    """
    mean = methods.load(written(code)).mean
    for how in ("list", "frame"):
        returned = {name: x.tolist() for name, x in mean(CURVES, GRID, how=how).items()}
        assert returned == {"values": [0, 0.25, 1], "lower": [-1, -0.75, 0], "upper": [2, 2.25, 3]}
    with pytest.raises(InputError, match=r"`values`, `lower` and `upper`.*not: fit, se\.fit"):
        mean(CURVES, GRID, how="predict")


@needs_r
def test_one_process_serves_until_it_crashes_and_each_failure_has_its_reason(written, monkeypatch):
    monkeypatch.setenv("LANGUAGE", "fr")
    monkeypatch.setenv("LANG", "C.UTF-8")
    code = """
    mean <- function(curves, grid, how = "well") switch(how,
      well = c(Sys.getpid(), runif(2)),
      stop = stop("singular"),
      complex = grid + 1i,
      quit = quit(status = 3),
      crash = tools::pskill(Sys.getpid(), 6),
      killed = tools::pskill(Sys.getpid(), 9),
      memory = numeric(1e15)
    )
    """
    mean = methods.load(written(code)).mean
    first = attempt(mean)[0]
    assert attempt(mean, how="stop") == (None, "R: singular")
    assert attempt(mean, how="complex") == (None, "R: The values are complex numbers.")
    assert attempt(mean)[0].tolist() == first.tolist()
    assert attempt(mean, how="quit") == (None, "R crashed: it quit with status 3.")
    assert attempt(mean, how="crash") == (None, "R crashed: Aborted.")
    later = attempt(mean)[0]
    assert later[0] != first[0] and later[1:].tolist() == first[1:].tolist()
    for how in ("memory", "killed"):
        with pytest.raises(FunestimError, match="but the machine"):
            attempt(mean, how=how)


@needs_r
@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("library(absentee)", r'install.packages\("absentee"\)'),
        ("mean <- function(curves, grid) if (FALSE) absentee::f()", "the R package absentee"),
        ("suppressMessages(require(absentee, quietly = TRUE))", "the R package absentee"),
        ("source(paste0('tools', '.R'))", "cannot be read by R"),
        ("mean <- function(curves, grid", "cannot be read by R"),
        ("covariance <- function(curves, grid) 0", "has no function `mean`"),
        ("mean <- function(curves, grid, knots = 1) grid", "no option 'k' here.*knots"),
        ("mean <- function(curves, grid, k) list(grid)", "must return numbers, not list"),
    ],
)
def test_a_method_that_cannot_work_is_refused_at_the_start(written, code, message):
    with pytest.raises(InputError, match=message):
        check_calls("mine", written(code), [("mean", {"k": 2})], trial=True)


@needs_r
@pytest.mark.parametrize("arguments", ["knots = 1, my.flag = 0", "knots = 1, ..."])
def test_an_option_is_not_taken_for_one_that_it_begins(written, arguments):
    mean = methods.load(written(f"mean <- function(curves, grid, {arguments}) grid * knots")).mean
    assert mean(CURVES, GRID, knots=2).tolist() == (2 * GRID).tolist()
    with pytest.raises(InputError, match=r"no option 'k' here\. Its options: knots"):
        mean(CURVES, GRID, k=2)
    if "..." in arguments:
        assert mean(CURVES, GRID, g=7, c=7, k=7, knots=1).tolist() == GRID.tolist()


@needs_r
def test_a_byte_order_mark_is_no_obstacle(written, tmp_path):
    (tmp_path / "tools.R").write_text("three <- 3", encoding="utf-8-sig")
    (tmp_path / "inner.R").write_text("four <- three + 1", encoding="utf-8-sig")
    code = """\ufeffsource("tools.R", chdir = TRUE)
    mean <- function(curves, grid) {
      source("inner.R", local = TRUE)
      c(three, four, exists("four", globalenv()))
    }"""
    assert methods.load(written(code)).mean(CURVES, GRID).tolist() == [3, 4, 0]


@needs_r
def test_each_process_starts_alike_from_the_profile_beside_the_method(
    written, tmp_path, monkeypatch
):
    small_runs.write(tmp_path, {".Rprofile": "level <- 1\n", "work/.Rprofile": "level <- 2\n"})
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.delenv("R_PROFILE_USER", raising=False)
    path = written("drawn <- runif(2)\nmean <- function(curves, grid) c(level, drawn)")
    first, second = (methods.load.__wrapped__(path).mean(CURVES, GRID).tolist() for _ in range(2))
    assert first == second and first[0] == 1


@needs_r
def test_warnings_and_printed_text_go_to_the_jobs_log(written, tmp_path, capfd, monkeypatch):
    small_runs.write(tmp_path, small_runs.FILES)
    path = written('mean <- function(curves, grid) { print("so far"); warning("too few"); grid }')
    monkeypatch.setattr(small_runs, "_ask_here", dependencies.ask)
    small_runs.run(tmp_path, f"methods.mine.estimator={path}", "replications=1")
    logs = "".join(log.read_text() for log in tmp_path.glob("results/logs/**/*.log"))
    assert logs.count("so far") == logs.count("too few") == 2  # The trial, and the data set.
    assert "so far" not in "".join(capfd.readouterr())


def test_without_r_the_cure_is_named(written, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match=r"no Rscript on the PATH\. Install R"):
        methods.load(written(""))


@needs_r
def test_the_shipped_example_finds_the_moments_of_the_true_paths():
    if subprocess.run(["Rscript", "-e", "find.package('mgcv')"], capture_output=True).returncode:
        pytest.skip("R lacks mgcv")
    process = voltage_process(EXPERIMENTS["sparse"])
    sample = simulate(process, 1500, 5, seed=1)
    curves, drawn = (
        sample.curves,
        {"mean": sample.paths.mean(0), "covariance": np.cov(sample.paths.T)},
    )
    method = methods.load(str(WORKFLOW / "methods" / "mgcv.R"))
    for target, options in (("mean", {}), ("covariance", {"surface_knots": 7})):
        truth = drawn[target]
        returned = getattr(method, target)(curves, process.grid, **options)
        error = values_of(returned, target, "mgcv") - truth
        assert np.sqrt(np.mean(error**2)) < 0.25 * truth.std()
