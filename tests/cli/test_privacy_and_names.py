"""The report names no subject unasked, and an automatic name replaces no other input's result."""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import funestim as fe
from funestim.cli import main, report
from funestim.cli.naming import unused_name
from funestim.model.preparing import Choices
from funestim.report import user_page
from funestim.report.user_analysis import Request, analyse
from tests.model.drawn import drawn, spoiled


@pytest.fixture
def two_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, folder in enumerate("ab"):
        Path(folder).mkdir()
        frame = drawn(seed, 20, np.linspace(0, 1, 4)).to_frame()
        frame.to_csv(f"{folder}/data.csv", index=False)


@pytest.mark.parametrize(("command", "name"), [("fit", "model.npz"), ("report", "report.html")])
def test_only_the_same_input_replaces_a_result(command, name, two_files, capsys, monkeypatch):
    monkeypatch.setattr(report, "render_report", lambda *_: "<html></html>")  # Drawing is slow.
    result = Path(f"data-{name}")
    assert main([command, "a/data.csv"]) == 0
    first = result.read_bytes()
    assert main([command, "b/data.csv"]) == 1
    assert "Name the output with -o" in capsys.readouterr().err
    assert result.read_bytes() == first
    assert main([command, str(Path("a/data.csv").resolve())]) == 0
    if command == "fit":
        assert fe.load(result).method == "gls"
    assert main([command, "b/data.csv", "-o", str(result)]) == 0
    assert result.read_bytes() != first


def test_an_unused_name_is_numbered(tmp_path):
    stem = str(tmp_path / "run")
    unused_name(stem, ".tar.gz").touch()
    assert unused_name(stem, ".tar.gz").name == "run-2.tar.gz"


def test_the_first_of_two_files_is_the_reference(two_files):
    assert main(["difference", "b/data.csv", "a/data.csv", "-o", "out.csv"]) == 0
    assert set(pd.read_csv("out.csv")["reference"]) == {"b/data.csv"}


def test_the_report_shows_ids_only_if_asked(monkeypatch):
    ids = tuple(f"pat{k}x" for k in range(30))
    curves = replace(spoiled(drawn(0, 30, np.linspace(0, 1, 8)), [11], 100), ids=ids)
    request = Request(choices=Choices(robust=True))
    analysis = analyse(curves, request, lambda _: nullcontext())
    texts = []

    def read_figure(name, figure, analysis):
        texts.extend(text.get_text() for text in figure.findobj(Text))
        return b""

    monkeypatch.setattr(user_page, "_png", read_figure)
    page = user_page.render_report({"y": analysis}, None, (), "data.csv")
    assert texts.count("Curve 4") == 2
    assert not any(name in page or name in texts for name in ids)
    page = user_page.render_report({"y": analysis}, None, (), "data.csv", show_ids=True)
    assert sum(text in ids for text in texts) == 9
    assert "pat1x" in page
