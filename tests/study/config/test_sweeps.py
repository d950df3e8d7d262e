"""Sweeps, and the other settings of a comparison of methods."""

import pytest

from funestim.core.errors import InputError
from funestim.study.config import reading, validation
from funestim.study.config.settings import Study


def study_of(*assignments):
    config = reading.load(*map(reading.assignment, assignments))
    validation.refuse_idle_settings(config, list)
    return Study.from_config(config)


def test_the_name_of_a_block_stands_for_all_its_variants():
    study = study_of(
        "methods.k={estimator: gkp, mean_options: {degree: 0}, sweep: {degree: [0, 1]}}",
        "experiments.e={methods: [k, zw], sweep: {noise_sd: [0.25, 1], N: [30]}}",
        "replications={experiments: {e: {k: 7}}}",
        "only_experiments=[e]",
        "against=[k]",
    )
    assert list(study.experiments) == ["e-N-30-noise_sd-0.25", "e-N-30-noise_sd-1"]
    name, setting = next(iter(study.experiments.items()))
    assert (setting.N, setting.process.noise_sd, setting.seeds_of) == ((30,), 0.25, "e")
    assert study.labels(name) == ["zw", *study.against] == ["zw", "k-degree-0", "k-degree-1"]
    assert study.options(name, "k-degree-1") == {"mean": {"degree": 1}, "covariance": {}}
    assert study.count(name, "k-degree-1") == 7


def test_any_value_gives_a_name_that_can_be_a_folder():
    study = study_of("methods.zw.sweep.x=[box, Box, ../a b, ../a/b, [1, 2], null, -1e-8]")
    labels = [label for label, method in study.methods.items() if method.family == "zw"]
    assert len({label.lower() for label in labels}) == 7
    assert set("".join(labels)) <= set("abcdefghijklmnopqrstuvwxyz0123456789_.-")
    assert study.titles[labels[2]] == "zw (x = ../a b)"


@pytest.mark.parametrize(
    ("assignments", "message"),
    [
        (["methods.zw.sweep.h=0.1"], "sweep.h must be a list of distinct values"),
        (["methods.zw.sweep.h=[]"], "sweep.h must be a list of distinct values"),
        ([f"methods.zw.sweep.h={list(range(201))}"], "201 variants"),
        (["methods.zw.sweep.h=[1]", "methods.zw-h-1.estimator=zw"], "both be called zw-h-1"),
        (["methods.gkp.sweep.differentiable=[true]"], "fixes differentiable"),
        (["experiments.e.sweep.noise=[1]"], "Did you mean noise_sd"),
        (["experiments.e.sweep.noise_sd=[1, -1]"], "at least 0, not -1"),
        (["experiments.e.sweep.N=[1.5]"], "whole number"),
        (["experiments.e.sweep.hurst=[0.3]"], "hurst has no effect"),
        (["experiments.e.sweep.process=[a.py]"], "an experiment of its own"),
        (["experiments.e.process=own"], "or a .py file"),
        (["experiments.e.process=absent.py"], "there is no file"),
        ([f"experiments.e={{process: {__file__}, shift_sd: 1}}"], "shift_sd has no effect"),
        ([f"experiments.e={{file: {__file__}, design: beta}}"], "design has no effect"),
        ([f"experiments.e={{file: {__file__}, process: fbm}}"], "not both"),
        (["metrics=[coverge]"], "Did you mean coverage"),
        (["against=[mgcv]"], "names mgcv, which does not run"),
        (["against=[zw]", "only_methods=[zw]"], "Nothing can be compared with zw"),
    ],
)
def test_a_mistake_is_named(assignments, message):
    with pytest.raises(InputError, match=message):
        study_of(*assignments)
