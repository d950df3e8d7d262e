from pathlib import Path

import pytest

import funestim as fe


def doubted(read, table, message, **options):
    """The curves of a table that is refused unless it is taken as it is."""
    with pytest.raises(fe.InputError, match=f"{message}.*`as_is=True`"):
        read(table, **options)
    return read(table, as_is=True, **options)


def from_r(name, **options):
    return fe.read_curves(Path(__file__).with_name("frames.rda"), sheet=name, **options)
