"""A second kind of unit, crossed with the subjects."""

import itertools
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import funestim as fe
from funestim.cli import main
from funestim.io.reader import read_like

SPEAKERS = ("Ada", "Ada", "Bo", "Bo")
WORDS = ("bat", "pat", "bat", "pat")
UNITS = {"subject": "speaker", "crossed": "word"}


@pytest.fixture
def speech():
    rows = itertools.product(["Ada", "Bo"], ["bat", "pat"], [0, 1, 2])
    frame = pd.DataFrame(rows, columns=["speaker", "word", "t"])
    return frame.assign(y=np.random.default_rng(0).normal(size=len(frame)))


@pytest.mark.parametrize("layout", ["long", "wide"])
def test_the_two_units_name_a_curve(speech, tmp_path, layout):
    if layout == "wide":
        speech = speech.pivot(index=["speaker", "word"], columns="t", values="y").reset_index()
    path = tmp_path / "speech.csv"
    speech.to_csv(path, index=False)
    curves = fe.read_curves(path, **UNITS)
    assert curves.ids == ("Ada/bat", "Ada/pat", "Bo/bat", "Bo/pat")
    assert (curves.subjects, curves.crossed) == (SPEAKERS, WORDS)
    assert fe.read_curves(path, **curves.reading).crossed == WORDS
    (again,) = read_like(path, curves.reading, {}).values()
    assert again.crossed == WORDS


def test_a_group_parts_the_curves_of_a_pair(speech):
    both = pd.concat([speech.assign(pace="fast"), speech.assign(pace="slow")])
    curves = fe.Curves.from_frame(both, group="pace", **UNITS)
    assert curves.crossed == WORDS * 2
    assert curves.groups == ("fast",) * 4 + ("slow",) * 4


def test_several_columns_name_a_crossed_unit(speech):
    curves = fe.Curves.from_frame(speech.assign(set=1), subject="speaker", crossed=["set", "word"])
    assert curves.crossed == ("1/bat", "1/pat") * 2


def test_the_crossed_units_stay_with_their_curves(speech):
    curves = fe.Curves.from_frame(speech, **UNITS)
    assert curves[[3, 0]].crossed == ("pat", "bat")
    assert curves.on_unit_interval().crossed == WORDS
    assert curves.to_frame()["crossed"].tolist() == speech["word"].tolist()
    assert "of 2 subjects crossed with 2 units" in repr(curves)


def test_arrays_take_crossed_units():
    values = np.arange(8.0).reshape(4, 2)
    units = {"subject": SPEAKERS, "crossed": WORDS}
    fdapy = SimpleNamespace(n_dimension=1, argvals={"t": [0, 1]}, values=values)
    assert fe.Curves.from_matrix(values, **units).crossed == WORDS
    assert fe.Curves.from_lists([[0, 1]] * 4, values, **units).crossed == WORDS
    assert fe.Curves.from_fdapy(fdapy, **units).crossed == WORDS


def test_crossed_units_need_subjects(speech, tmp_path, capsys):
    with pytest.raises(fe.InputError, match="Give `subject` too"):
        fe.Curves.from_matrix(np.ones((4, 2)), crossed=WORDS)
    speech.to_csv(tmp_path / "speech.csv", index=False)
    assert main(["mean", str(tmp_path / "speech.csv"), "--crossed", "word"]) != 0
    assert "--crossed names a second kind of unit" in capsys.readouterr().err


def test_a_curve_has_one_crossed_unit(speech):
    with pytest.raises(fe.InputError, match="the crossed unit 'word' varies within the curve"):
        fe.Curves.from_frame(speech, id="speaker", **UNITS)
