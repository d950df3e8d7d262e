"""What import-linter's layers cannot see: circles inside a part, and one name for two things."""

import ast
import graphlib
import importlib
from collections import Counter

import grimp
import pytest

import funestim as fe
from funestim.study.project import PACKAGE

CONVENIENCE = ("funestim.core.curves", "funestim.core.results")


def test_no_modules_import_one_another_in_a_circle():
    graph = grimp.build_graph("funestim", exclude_type_checking_imports=True, cache_dir=None)

    def needs(module):
        skipped = ("funestim.plots",) * module.startswith("funestim.model")
        skipped += ("funestim.io", "funestim.plots") * (module in CONVENIENCE)
        return {
            m for m in graph.find_modules_directly_imported_by(module) if not m.startswith(skipped)
        }

    graphlib.TopologicalSorter({module: needs(module) for module in graph.modules}).prepare()


def test_nothing_that_fits_imports_the_checks_of_a_fit():
    graph = grimp.build_graph("funestim", exclude_type_checking_imports=True, cache_dir=None)
    checks = "funestim.model.checks.of_fit"
    assert graph.chain_exists("funestim.model.model", checks)
    for name in (
        "fit",
        "preparing",
        "dependence",
        "robust.slips",
        "robust.screening",
        "robust.outliers",
    ):
        assert not graph.direct_import_exists(importer=f"funestim.model.{name}", imported=checks)


def test_a_class_name_means_one_thing():
    nodes = (node for path in PACKAGE.rglob("*.py") for node in ast.parse(path.read_bytes()).body)
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert {name for name, count in names.items() if count > 1 and name[0] != "_"} == {"Estimator"}


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("io", "read_curves"),
        ("api", "estimate_mean"),
    ],
)
def test_a_public_name_is_still_in_its_released_module(module, name):
    assert getattr(importlib.import_module(f"funestim.{module}"), name) is getattr(fe, name)
