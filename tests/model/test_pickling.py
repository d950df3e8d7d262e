"""A pickle of what gls fitted holds no subject's id or points."""

import copy
import io
import pickle
import pickletools
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import funestim as fe
from tests.model.drawn import drawn

IDS = tuple(f"patient-{k}" for k in range(30))
AGE = np.random.default_rng(0).uniform(20, 70, 30)
CURVES = replace(drawn(0, 30, 5), ids=IDS, subjects=IDS, covariates={"age": AGE})


def leaks(thing):
    """Whether the pickle, or an archive in it, holds an id, a value or a covariate."""
    content = pickle.dumps(thing, protocol=4)
    for _, argument, _ in pickletools.genops(content):
        if isinstance(argument, bytes) and argument.startswith(b"PK\3\4"):
            archive = zipfile.ZipFile(io.BytesIO(argument))
            content += b"".join(map(archive.read, archive.namelist()))
    secrets = [x.tobytes() for x in (*CURVES.values, *AGE)]
    for text in ("patient-", *map(str, AGE)):
        secrets += [text.encode(), text.encode("utf-32-le")]
    return any(secret in content for secret in secrets)


def unpickled(thing):
    return pickle.loads(pickle.dumps(thing))


@pytest.fixture(scope="module")
def model():
    return fe.fit(CURVES, formula="age")


def test_a_model_asks_for_new_curves(model):
    scores = model.scores()
    assert leaks(CURVES)
    assert not leaks(model)
    assert_allclose(unpickled(model).scores(CURVES), scores)
    with pytest.raises(fe.InputError, match="Give some as `new`"):
        unpickled(model).predict()


def test_results_hold_no_curves(model):
    components = fe.principal_components(model.covariance())
    for result in (model.mean(), model.mean(derivative=1), model.effect("age"), components):
        assert not leaks(result)
    assert not leaks(model.covariance())


def test_a_copy_keeps_its_curves(model):
    assert copy.copy(model).curves is CURVES
    assert copy.deepcopy(model.covariance()).model.curves is CURVES


@pytest.mark.parametrize(
    "given", [CURVES, {"hip": CURVES, "knee": replace(drawn(1, 30, 5), ids=IDS, subjects=IDS)}]
)
def test_curve_scores_of_one_variable_or_several(given):
    step = fe.CurveScores(count=1).fit(given)
    scores = step.transform(given)
    assert not leaks(step)
    assert unpickled(step).model_.curves is None
    assert_allclose(unpickled(step).transform(given), scores)
