"""Whatever the curves, writing them and reading them back changes nothing."""

import contextlib

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import funestim as fe
from funestim.io.export import table_bytes

pytestmark = pytest.mark.filterwarnings("ignore::funestim.core.errors.FunestimWarning")
quickly = settings(max_examples=40, derandomize=True, database=None, deadline=None)

NUMBERS = st.floats(-1e12, 1e12).filter(lambda x: x == 0 or abs(x) > 1e-12)
TIMES = st.sampled_from(
    [
        NUMBERS,
        st.integers(0, 10**9).map(lambda s: pd.Timestamp("1999-01-01") + pd.Timedelta(seconds=s)),
        st.integers(-(10**5), 10**6).map(lambda s: pd.Timedelta(seconds=s)),
    ]
)
IDS = st.text("aZé7 ,;\"'=-+@/日", min_size=1, max_size=5).filter(lambda x: x == x.strip())


@st.composite
def tables(draw):
    """Long tables of two curves or more, on times that some curves miss."""
    times = draw(st.lists(draw(TIMES), min_size=2, max_size=5, unique=True))
    rows = [
        (name, time, draw(NUMBERS))
        for i, name in enumerate(draw(st.lists(IDS, min_size=2, max_size=4, unique=True)))
        for time in times[draw(st.integers(0, len(times) - 1)) if i else 0 :]
    ]
    return pd.DataFrame(draw(st.permutations(rows)), columns=["id", "t", "y"])


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("trips") / "table"

    def read(content, **options):
        path.write_bytes(content)
        return fe.read_curves(path, **options)

    return read


def points(frame):
    return sorted(frame.itertuples(index=False, name=None))


@quickly
@given(tables(), st.sampled_from([".csv", ".tsv", ".parquet"]))
def test_what_is_written_is_read(read, frame, suffix):
    curves = read(table_bytes(frame, suffix), decimal=".", as_is=True)
    assert points(curves.to_frame()) == points(frame)


@quickly
@given(tables())
def test_the_layouts_agree(read, frame):
    wide = frame.pivot(index="id", columns="t", values="y").rename(columns=str)
    columns = frame.pivot(index="t", columns="id", values="y")
    for layout, table in (("wide", wide), ("columns", columns)):
        content = table_bytes(table.reset_index(), ".csv")
        curves = read(content, layout=layout, header_row=1, separator=",", as_is=True)
        assert points(curves.to_frame()) == points(frame)


@quickly
@given(tables(), st.integers(1, 3))
def test_order_and_repetition_do_not_matter(frame, fold):
    curves = fe.Curves.from_frame(frame, as_is=True)
    again = fe.Curves.from_frame(pd.concat([frame[::-1]] * fold), as_is=True)
    pd.testing.assert_frame_equal(curves.to_frame(), again.to_frame(), check_exact=True)


CELLS = st.sampled_from(["", "NA", "0", "1", "1", "2", "2.5", "-3", "a", "b", "1:30", "2020-01-02"])
NAMES = st.sampled_from(
    ["id", "t", "y", "", "X", "arm", "age", "EVID", "Temp", "A1", "A2", "1", "2"]
)


@settings(quickly, max_examples=200)
@given(st.data(), st.lists(NAMES, min_size=1, max_size=5), st.booleans())
def test_any_table_gives_curves_or_a_message(read, data, names, from_start):
    row = st.lists(CELLS, min_size=len(names), max_size=len(names))
    text = "\n".join(map(",".join, [names, *data.draw(st.lists(row, max_size=8))]))
    with contextlib.suppress(fe.InputError):
        curves = read(text.encode(), from_start=from_start)
        assert curves.domain[0] <= curves.times.min() <= curves.times.max() <= curves.domain[1]
