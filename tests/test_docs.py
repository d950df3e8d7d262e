"""The manual's examples run, and its links lead somewhere."""

import doctest
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import yaml
from matplotlib.figure import Figure

import funestim as fe
from funestim.cli import main, reproduce
from funestim.study.analysis.files import read_ise
from funestim.study.config import reading
from funestim.study.config.settings import Study
from scripts.build_docs import run_tutorial, topics
from tests.study import small_runs

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
TUTORIALS = sorted(ROOT.glob("docs/tutorials/*.md"))
PUBLIC = [*fe.__all__, "CurveScores"]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    names = {}
    for example in examples(page):
        exec(compile(example, page.name, "exec"), names)
    plt.close("all")


def one_cell(args):
    """`reproduce` with its own settings, but for one cell and only as far as the ranking."""
    settings = reading.load(*map(reading.read, args.config_file), *reproduce.overrides(args))
    # mgcv is slow to load, and has a test of its own.
    settings["only_methods"] = [label for label in settings["only_methods"] if label != "mgcv"]
    args.out.mkdir(exist_ok=True)
    (args.out / "settings.yaml").write_text(yaml.safe_dump(settings))
    sizes = ("N=[50]", "m=[20]", "replications=7")
    ise = read_ise(small_runs.run(args.out.resolve(), *sizes, target=small_runs.RANKING))
    assert set(ise["method"]) == set(Study.from_config(settings).methods)
    assert ise["ise"].notna().all()
    return 0


def in_this_process(code):
    for line in code.replace("\\\n", "").splitlines():
        program, *arguments = shlex.split(line)
        assert (program, main(arguments)) == ("funestim", 0), line
    return ""


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.name)
def test_tutorials_run(page, tmp_path, monkeypatch):
    """`make docs` runs them at full size, and draws their figures."""
    monkeypatch.setattr(reproduce, "run", one_cell)
    # Rendering would take most of the time, and the plots have tests of their own.
    monkeypatch.setattr(Figure, "savefig", lambda _, to, **__: plt.imsave(to, [[0]], format="png"))
    plt.switch_backend("agg")
    text = re.sub(r"<!-- picture: \S+/figures/.*\n", "", page.read_text(encoding="utf-8"))
    (tmp_path / page.name).write_text(text, encoding="utf-8")
    run_tutorial(tmp_path / page.name, in_this_process)
    plt.close("all")
    assert len(list(tmp_path.glob("pictures/*"))) == text.count("<!-- picture:")


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_has_an_example(name):
    """pytest runs them, as it does every example in the package."""
    found = doctest.DocTestParser().get_examples(getattr(fe, name).__doc__)
    assert any(example.want for example in found)


def test_the_reference_has_each_public_name_once():
    listed = topics((ROOT / "docs" / "api.md").read_text(encoding="utf-8")).values()
    assert sorted(name for names in listed for name in names) == sorted(PUBLIC)


@pytest.mark.parametrize("page", PAGES + TUTORIALS, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [p.name for p in PAGES[1:] + TUTORIALS if f"({p.relative_to(ROOT)})" not in readme] == []
