"""A formula means what it looks like, or is refused."""

import json
from dataclasses import replace

import formulaic
import numpy as np
import pytest
from numpy.testing import assert_allclose

import funestim as fe
from funestim.model.formula.design import Formula, covariates_in
from funestim.model.formula.expressions import unquoted
from funestim.model.formula.terms import parse
from tests.model.drawn import drawn

AGE = np.random.default_rng(0).uniform(20, 70, 30)
ARM = np.array(["placebo", "drug"] * 15, dtype=object)
CURVES = replace(drawn(0, 30, np.linspace(0, 1, 4)), covariates={"age": AGE}, groups=tuple(ARM))


def design_of(formula, table):
    """The formula, and its columns as they were before centring."""
    design, rows = Formula.of(parse(formula), table, np.ones(30))
    return design, rows[:, 1:] + design.centres


@pytest.fixture(scope="module")
def model():
    return fe.fit(CURVES, formula="age")


@pytest.mark.parametrize(
    "formula",
    [
        "(weight - before)",
        "weight/height",
        "(bmi - 25)**2",
        "log(age)^2",
        "(a + b)^2",
        "age*age",
        "2*age",
        "-age",
        "(age - 1)",
        "a %in% b",
        "{age**2}",
        ".",
    ],
)
def test_arithmetic_outside_i_is_refused(formula):
    with pytest.raises(fe.InputError, match=r"inside I\(…\)"):
        parse(formula)


@pytest.mark.parametrize(
    "formula",
    ["", "1", "~ a", "1 + a:b + c", "a*b*c", "(a + b)*(c + d)", "a*b:c + b:a", "I(a**2)*C(b,'x')"],
)
def test_terms_are_those_of_the_usual_notation(formula):
    expected = [[x.expr for x in term.factors] for term in formulaic.Formula(formula)][1:]
    assert [[unquoted(x) for x in term] for term in parse(formula)] == expected


@pytest.mark.parametrize(
    ("formula", "name", "expected"),
    [
        ("I(age^2)", "age", AGE**2),
        ("I(-2 * age^2 + 1e-1)", "age", -2 * AGE**2 + 0.1),
        ("log(body.mass)", "body.mass", np.log(AGE)),
        ("np.log(lambda)", "lambda", np.log(AGE)),
        ("I(log(log)^2)", "log", np.log(AGE) ** 2),
    ],
)
def test_what_r_users_type(formula, name, expected):
    design, columns = design_of(formula, {name: AGE})
    assert_allclose(columns[:, 0], expected)
    assert design.find(formula) == [1]


@pytest.mark.parametrize(
    "name", ["class", "kg/m^2", "a|b", "a:b", "y ~ x", "1", "it's (%)", 'a"b\\', "x[T.1]", "µ {g}"]
)
def test_a_name_in_backticks_has_any_characters(name):
    design, columns = design_of(f"`{name}` + log(`{name}`)", {name: AGE})
    assert_allclose(columns.T, [AGE, np.log(AGE)])
    assert design.columns == [name, f"log({name})"]
    assert covariates_in(design.terms) == [name]
    assert design.find(name) == [1]
    assert design_of(f"`{name}`", {name: ARM})[0].columns == [f"{name}[placebo]"]


def test_a_keyword_is_a_name_and_a_level_is_any_text():
    assert design_of("C(class)", {"class": np.arange(30.0) % 2})[0].columns == ["C(class)[1]"]
    table = {"arm": np.array(["a", "low (2^x) | it's"] * 15, dtype=object)}
    design, _ = design_of("""C(arm, "low (2^x) | it's")""", table)
    assert list(design.levels.values()) == [["low (2^x) | it's", "a"]]


def test_too_many_effects_are_refused_before_they_are_listed():
    names = [f"x{k}" for k in range(60)]
    with pytest.raises(fe.InputError, match="more than 24 effects"):
        parse("*".join(names))
    with pytest.raises(fe.InputError, match="combinations of levels"):
        design_of(":".join(names), dict.fromkeys(names, ARM))
    assert len(parse("+".join(names[:24]))) == 24


@pytest.mark.parametrize(
    ("labels", "levels", "first"),
    [
        (("placebo", "drug"), None, "drug"),
        (("10", "2"), None, "2"),
        (("drug", "placebo"), {"group": ("none", "placebo", "drug")}, "placebo"),
    ],
)
def test_groups_and_a_formula_have_one_reference(labels, levels, first, tmp_path):
    curves = replace(CURVES, groups=labels * 15, levels=levels)
    (difference,) = fe.compare_groups(curves, 4)
    fe.fit(curves, formula="group").save(tmp_path / "model.npz")
    assert difference.reference == first
    assert_allclose(fe.load(tmp_path / "model.npz").effect("group", 4).values, difference.values)


def test_saved_curves_keep_their_order_of_levels(tmp_path):
    levels = {"group": ("placebo", "drug")}
    fe.fit(replace(drawn(0, 30, 8), groups=tuple(ARM), levels=levels), "gkp").save(tmp_path / "m")
    assert fe.load(tmp_path / "m").curves.levels == levels


def test_at_far_outside_the_range_is_refused(model, tmp_path):
    model.save(tmp_path / "model.npz")
    for each in (model, fe.load(tmp_path / "model.npz")):
        assert np.isfinite(each.mean(at={"age": 80}).values).all()
        for age in (480, -40):
            with pytest.raises(fe.InputError, match=r"far outside .* from -10 to 100"):
                each.mean(at={"age": age})


def test_a_saved_formula_that_is_now_refused_still_opens(model, tmp_path):
    model.save(path := tmp_path / "model.npz")
    arrays = dict(np.load(path))
    header = json.loads(str(arrays["header"]))
    header["settings"]["formula"] = "(age - before)"
    del header["design"]["limits"]
    np.savez(path, **arrays | {"header": json.dumps(header)})
    assert_allclose(fe.load(path).mean(at={"age": 30}).values, model.mean(at={"age": 30}).values)
    assert_allclose(fe.load(path).predict(CURVES).values, model.predict().values)
