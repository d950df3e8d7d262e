"""From a table to points: the rows and columns that are wanted, read in their layout."""

from dataclasses import replace

from funestim.core.errors import InputError
from funestim.io.formats.table import Table
from funestim.io.layouts.columns import from_columns
from funestim.io.layouts.detection import detect_layout
from funestim.io.layouts.long import from_long
from funestim.io.layouts.points import Points
from funestim.io.layouts.selection import narrowed, select
from funestim.io.layouts.variables import with_lists
from funestim.io.layouts.wide import from_wide
from funestim.io.request import TableRequest


def read_points(whole: Table, request: TableRequest) -> tuple[dict[str, Points], TableRequest]:
    """Each variable's points, and the request with the layout and the columns that were chosen."""
    dialect = replace(request.dialect, usual_decimal=whole.usual_decimal)
    request = with_lists(request, whole.names)
    if not len(whole.rows):
        raise InputError("There are no observations: the table has no rows.")
    table = select(whole, request, dialect)
    chosen = narrowed(table, request)
    request = replace(request, layout=request.layout or detect_layout(chosen, request))
    if request.layout == "long":  # There the other columns still tell of groups and doses.
        return from_long(table, request, dialect)
    if request.layout == "wide":
        return from_wide(chosen, request, dialect)
    return from_columns(chosen, request, dialect)
