import io

import numpy as np
import pandas as pd
import pytest

from funestim.cli import main
from funestim.simulation.build import build_process
from funestim.simulation.experiment import EXPERIMENTS, Experiment
from funestim.simulation.imitation import imitate
from funestim.simulation.presets import voltage_process
from funestim.simulation.sampling import dataset_seed, simulate


@pytest.fixture
def printed(capsys):
    def run(options, *paths):
        assert main(["simulate", *options.split(), *map(str, paths)]) == 0
        return pd.read_csv(io.StringIO(capsys.readouterr().out), engine="pyarrow")

    return run


@pytest.fixture(scope="module")
def brownian():
    return build_process(Experiment(process="fbm", mean="smooth", shift_sd=1, noise_sd=0.3))


@pytest.fixture(scope="module")
def dense(brownian):
    return simulate(brownian, 300, 80, seed=0).curves


def test_the_curves_are_the_studys(printed):
    table = printed("--experiment 3 -N 5 -m 20 --replicate 7")
    curves = simulate(
        voltage_process(EXPERIMENTS["3"]), 5, 20, dataset_seed(1, "3", 5, 20, 7)
    ).curves
    assert list(table) == ["id", "t", "y"]
    np.testing.assert_array_equal(table.T, [curves.curve_index + 1, curves.times, curves.values])


def test_settings_reach_the_truth(printed):
    table = printed("--set process=fbm --set mean=zero --set shift_sd=.5 --write covariance")
    np.testing.assert_allclose(
        table["covariance"], 0.25 + table[["s", "t"]].min(axis=1), atol=1e-12
    )


def test_an_imitation_has_the_curves_mean_variance_and_noise(brownian, dense):
    process = imitate(dense, Experiment(), {}).process
    np.testing.assert_allclose(process.mean, brownian.mean, atol=0.3)
    assert process.covariance[0, 0] == pytest.approx(1, rel=0.25)
    assert process.covariance.diagonal().mean() == pytest.approx(1.5, rel=0.2)
    assert process.noise_sd_at(0.5) == pytest.approx(0.3, rel=0.1)


def test_experiments_change_an_imitation_in_proportion_and_settings_outright(dense):
    def noise(name, **settings):
        return imitate(dense, EXPERIMENTS[name], settings).process.noise_sd_at(0.5)

    assert noise("3") == pytest.approx(2 * noise("1"))
    assert noise("3", noise_sd=7) == pytest.approx(7)


def test_smooth_curves_can_be_imitated():
    smooth = build_process(Experiment(process="low-rank", mean="zero", design="common", noise_sd=0))
    imitation = imitate(simulate(smooth, 50, 100, seed=0).curves, Experiment(), {})
    assert 0.8 < imitation.process.H.mean() < imitation.process.H.max() < 1
    assert "fourier_functions was lowered from 9" in imitation.notes[-1]


def test_a_files_units_are_kept(tmp_path, printed, dense):
    first, span = pd.Timestamp("2020-03-01"), pd.Timedelta(days=100)
    moments = (first + pd.TimedeltaIndex(dense.times * span)).round("s")
    table = {"id": dense.curve_index, "t": moments, "y": 1e9 + 1e3 * dense.values}
    pd.DataFrame(table).to_csv(path := tmp_path / "mine.csv", index=False)
    curves = printed("-N 300 --calibrate", path)
    assert pd.to_datetime(curves["t"]).between(first, first + span).all()
    assert curves["y"].mean() - 1e9 == pytest.approx(1e3 * dense.values.mean(), abs=300)
    assert curves["y"].std() == pytest.approx(1e3 * dense.values.std(), rel=0.15)
    assert pd.Timestamp(printed("--write mean --calibrate", path)["t"].iloc[0]) == moments.min()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--experiment 9", "invalid choice"),
        ("-N 0", "N must be from 1"),
        ("-m 100000", "m from 1 to 5,000"),
        ("--set point_range=[1,100000]", "m from 1 to 5,000"),
        ("-N 1000000 -m 1000", "N × m must be at most"),
        ("--set noise", "expected NAME=VALUE"),
        ("--set noise=1", "Unknown setting 'noise'"),
        ("--set noise_sd=high", "noise_sd must be a number"),
        ("--calibrate absent.csv", "absent.csv"),
        ("--calibrate curves.csv", "would overwrite"),
    ],
)
def test_a_refusal_is_one_line_and_keeps_the_output(
    tmp_path, monkeypatch, capsys, options, message
):
    monkeypatch.chdir(tmp_path)
    (output := tmp_path / "curves.csv").write_text("precious")
    assert main(["simulate", *options.split(), "-o", str(output)]) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert output.read_text() == "precious"


@pytest.mark.parametrize("experiment", ["1", "real"])
def test_censored_curves_are_not_imitated(dense, tmp_path, capsys, experiment):
    dense[:20].to_frame().to_csv(tmp_path / "mine.csv", index=False)
    flags = ["--experiment", experiment, "--below", "0", "--calibrate", str(tmp_path / "mine.csv")]
    assert main(["simulate", *flags]) == 1
    assert "cannot follow values under a limit (--below)" in capsys.readouterr().err
