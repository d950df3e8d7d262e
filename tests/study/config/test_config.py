import re
import tomllib
from dataclasses import asdict

import pytest

from funestim.core.errors import InputError
from funestim.simulation.experiment import EXPERIMENTS, Experiment
from funestim.study.config import reading
from funestim.study.config.settings import Study
from funestim.study.config.validation import refuse_idle_settings
from funestim.study.project import ROOT, WORKFLOW
from funestim.study.scoring.trial import check_calls


def study_of(*assignments):
    return Study.from_config(reading.load(*map(reading.assignment, assignments)))


def test_the_defaults_are_the_papers():
    study = study_of()
    assert list(study.experiments) == [*"12345678", "uneven", "real"]
    assert (study.replications, study.epsilon, study.grid_size) == (500, (0, 0.05), 101)
    assert {(s.N, s.m) for s in study.experiments.values()} == {((50, 100, 200), (20, 30, 40, 50))}
    assert study.options("8", "gkp") == {"mean": {"differentiable": True}}
    assert study.options("1", "zw") == {"mean": {}, "covariance": {}}


def test_the_config_and_the_library_have_the_same_experiments():
    unlike = Study.from_config(reading.load(reading.read(WORKFLOW / "configs" / "unlike.yaml")))
    settings = {**study_of().experiments, **unlike.experiments}
    assert {name: setting.process for name, setting in settings.items()} == EXPERIMENTS
    assert unlike.config["baseline"] == asdict(Experiment())


def test_options_go_from_the_method_to_the_target_to_the_experiment():
    study = study_of(
        "methods.wide={estimator: gkp, options: {kernel: uniform, min_points: 2}}",
        "methods.wide.covariance_options.kernel=tricube",
        "experiments.8.options.wide.min_points=3",
    )
    assert study.options("1", "wide") == {
        "mean": {"kernel": "uniform", "min_points": 2},
        "covariance": {"kernel": "tricube", "min_points": 2},
    }
    expected = {"kernel": "uniform", "min_points": 3, "differentiable": True}
    assert study.options("8", "wide") == {"mean": expected}


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("replicatons=5", "Unknown setting replicatons. Did you mean replications?"),
        ("n=[50]", "Unknown setting n. Did you mean N?"),
        ("experiments.2.noise=1", "experiments.2.noise. Did you mean noise_sd?"),
        ("replications=0", "replications must be a whole number from 1"),
        ("replications=2.5", "not 2.5"),
        ("seed=", "seed must be a whole number, at least 0, not empty"),
        ("N=[50, 1]", "N must be a whole number from 2"),
        ("epsilon=[0, 0.5]", "epsilon must be at least 0 and below 0.5"),
        ("epsilon=[.nan]", "epsilon must be"),
        ("first_day=2007-02-30", "first_day must be a date"),
        ("first_day=2009-01-01", "first_day must not come after last_day"),
        ("source=bundeld", "source must be bundled, uci or a file"),
        ("experiments.3.noise_sd=-1", "In experiments.3: The setting noise_sd must be"),
        ("baseline.fourier_functions=8", "In baseline: The setting fourier_functions must be"),
        ("experiments={../x: {}}", "A name in experiments must be"),
        ("methods.GKP.estimator=gkp", "The methods gkp and GKP differ only in case"),
        ("only_experiments=[9]", "Unknown name '9' in only_experiments"),
        ("methods.mine={}", "Unknown name 'mine' in methods.mine.estimator"),
        ("methods.mine.estimator=absent.py", "there is no file"),
        ("experiments.1.options.gpk={}", "In experiments.1: Unknown name 'gpk' in options"),
        ("calibration.read.colour=red", "Unknown name 'colour' in calibration.read"),
        ("calibration.read.below=0.5", "calibration.read.below does not work"),
        ("experiments.real={file: config.yaml, read: {below: 0}}", "read.below does not work"),
        ("sensitivity.replicatons=5", "`sensitivity`: Unknown setting replicatons"),
        ("m=[6000]", "m from 1 to 5,000, not 200 and 6,000"),
        ("methods.mine.estimator=absent.R", "there is no file"),
        ("theory.hurst=[1]", "theory.hurst must be strictly between 0 and 1"),
    ],
)
def test_a_bad_setting_is_named(assignment, message):
    with pytest.raises(InputError, match=re.escape(message)):
        study_of(assignment)


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("methods.gkp.options.kernal=uniform", "methods.gkp, for the mean: .*'kernal'"),
        ("methods.cy.options.knots=7", "methods.cy, for the mean: .*'knots'"),
        ("methods.cy.covariance_options.knots=1", "methods.cy, .*: knots must be"),
    ],
)
def test_a_bad_option_is_named_before_any_job(assignment, message):
    label = assignment.split(".")[1]
    with pytest.raises(InputError, match=message):
        check_calls(label, label, study_of(assignment).calls(label), trial=False)


@pytest.mark.parametrize(
    ("assignment", "need"),
    [
        ("experiments.1.hurst=0.5", "`process: fbm`"),
        ("experiments.2.beta_shape=3", "`design: beta`"),
        ("experiments.8.log_penalty=-3", "`mean: calibrated`"),
        ("experiments.new={process: fbm, fourier_functions: 7}", "`process: calibrated`"),
        ("experiments.real.noise_sd=2", "a `process` other than real"),
        ("sensitivity.experiments.8-linear.hurst=0.3", "`process: fbm`"),
    ],
)
def test_a_setting_without_effect_is_refused_unless_an_earlier_run_had_it(assignment, need):
    settings = reading.load(reading.assignment(assignment))
    with pytest.raises(InputError, match=f"has no effect without {need}"):
        refuse_idle_settings(settings, lambda: [reading.load()])
    recorded = Study.from_config(settings, "sensitivity").config
    refuse_idle_settings(settings, lambda: [recorded])


def test_the_baseline_and_our_own_blocks_may_hold_settings_without_effect():
    assignments = ["baseline.hurst=0.3", "experiments.6.design=uniform", "experiments.4.mean=zero"]
    settings = reading.load(*map(reading.assignment, assignments))
    assert refuse_idle_settings(settings, list) is None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_gives_each_value_its_type(tmp_path, encoding):
    path = tmp_path / "mine.yaml"
    lines = ["N: 50", "only_experiments: [1, no]", "source: data/uci.zip", "experiments:"]
    lines += ["  1: {noise_sd: 1e-3, title: 2020}", "  no:", "  é: {ours: True}"]
    path.write_bytes("\r\n".join(lines).encode(encoding))
    assert reading.read(path) == {
        "N": [50],
        "only_experiments": ["1", "no"],
        "source": str(tmp_path / "data" / "uci.zip"),
        "experiments": {"1": {"noise_sd": 0.001, "title": "2020"}, "no": {}, "é": {"ours": True}},
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"seed: 1\nseed: 2", "line 2, is not valid YAML: seed is set twice"),
        (b"experiments:\n\t1: {}", "line 2, is not valid YAML"),
        (b"seed: 1\n# caf\xe9", "line 2 is not UTF-8"),
        (b"", "must hold settings"),
        (b"replications 20", "must hold settings"),
        (b"a: &a {b: *a}", "too deeply nested"),
        (b"a: &a [*a]", "too deeply nested"),
    ],
)
def test_a_faulty_file_is_refused(tmp_path, content, message):
    (tmp_path / "mine.yaml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        reading.read(tmp_path / "mine.yaml")


def test_the_conda_file_has_the_pinned_version_of_each_dependency():
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    names = tuple(re.match(r"[\w-]+", line)[0] + "==" for line in dependencies)
    pins = (ROOT / "envs" / "requirements.txt").read_text().splitlines()
    conda = re.findall(r"- (\S+==.+)", (ROOT / "envs" / "environment.yaml").read_text())
    assert conda == [pin for pin in pins if pin.startswith(names)]
    assert {pin.split("==")[0] + "==" for pin in conda} == set(names)
