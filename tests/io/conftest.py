import pytest

import funestim as fe


@pytest.fixture
def read_table(tmp_path):
    """Reads a DataFrame by way of a CSV file."""

    def read(frame, **options):
        frame.to_csv(tmp_path / "table.csv", index=False)
        return fe.read_curves(tmp_path / "table.csv", **options)

    return read


@pytest.fixture(params=["file", "frame"])
def read_long(request, read_table):
    return read_table if request.param == "file" else fe.Curves.from_frame
