"""Tables that say that their numbers are in more than one unit."""

import re
from collections.abc import Iterator, Sequence

import pyarrow as pa

from funestim.core.parsing.cells import Cells, listed, matches, quoted
from funestim.io.doubts import Doubt
from funestim.io.formats.table import Table
from funestim.io.layouts.points import Points
from funestim.io.names import words

# What is left of such a name tells whose unit it is: dose_unit, CDISC's LBORRESU and AVALU.
_UNIT_NAME = (
    r"units?of(measure(ment)?)?|units?|uom|einheit|unit[eé]s?|unidad(es)?|currency|(?<=res|val)u$"
)
# A bare "unit" may be a ward. Under these names, whatever a column holds is a unit.
_SURE_NAME = r"units?ofmeasure(ment)?|uom|currency|(\w+res|aval)u"
_UNIT = re.compile(
    r"[kdcmµμunpf]?(g|l|m|mol|s|v|a|w|j|pa|hz|eq|i?u|bar|wh|gy|bq)|lbs?|kgs|oz|st|in|ft|yd|mi"
    r"|(kilo|centi|milli|micro|nano)?(gram|gramme|met(er|re)|lit(er|re)|second|volt|watt)s?"
    r"|(pound|ounce|stone|mile|tonne|ton|gallon|minute|hour|day|week|month|year|kilo|knot)s?"
    r"|inch(es)?|feet|foot|mins?|secs?|hrs?|h|d|wks?|mm ?hg|cm ?h2o|psi|atm|k?cal|pp[mbt]|[bcdr]pm"
    r"|mph|kph|[°º]? ?[cfk]|deg(rees?)? ?[cf]?|rad(ians?)?|celsius|fahrenheit|kelvin|percent|%"
    r"|(sq|cu)? ?([kcm]?m|ft|in|yd)\^?[23²³]?|acres?|ha|hectares?|gal|lu?x|fc|db[ac]?|[nf][tn]u"
    r"|usd|eur|gbp|[$€£]|\S{1,8} ?/ ?\S{1,8}",
    re.I,
)
# These are units under any name. "IN" and "PA" may be states, and "A/G" a genotype.
_SURE_UNIT = r"kgs?|lbs?|mg|oz|[cm]m|inch(es)?|°[cf]|mmhg|kpa|[mµμunp]?(g|mol)/[dm]?l"
_IN_BRACKETS = re.compile(r".*[(\[]([^()\[\]]+)[)\]]")


def unit_doubts(points: Points) -> Iterator[Doubt]:
    """A column of units that holds several, or names of columns that end in different units."""
    source = points.source
    if source is None:
        return
    table = source.table
    rows = source.observed if points.rows is None else points.rows
    with_role = {i for columns in source.found.values() for i in columns} | {*points.columns}
    measured = {*points.columns, *source.found.get("time", ()), *source.found.get("covariates", ())}
    for column, name in enumerate(table.names):
        if column in with_role:
            continue
        cells = table.take([column])
        if not pa.types.is_large_string(cells.type):
            continue
        said = Cells(cells.filter(rows).unique(), place=str).blanked(source.dialect).drop_null()
        joined = "".join(words(name))
        if re.fullmatch(_SURE_NAME, joined) or _is_named_after(joined, table, points.columns):
            several = len(_spellings(said)) > 1
        else:
            may_be_units = re.search(_UNIT_NAME, joined) or matches(said, _SURE_UNIT).all()
            several = bool(may_be_units) and _are_units(said)
        if several and _describes(table, column, measured):
            yield Doubt(
                f"The column {quoted(name)} holds several units: {listed(said.to_pylist())}.",
                "Convert the numbers to one unit and spell it one way, or choose one with `where`.",
            )

    endings = [_IN_BRACKETS.fullmatch(table.names[column]) for column in points.columns]
    units = sorted({found[1] for found in endings if found})
    are_sexes = {unit.casefold() for unit in units} == {"m", "f"}
    if all(endings) and _are_units(pa.array(units, pa.string())) and not are_sexes:
        yield Doubt(
            f"The columns' names hold several units: {listed(units)}.",
            "Convert the numbers to one unit, or choose some columns with `columns`.",
        )


def _is_named_after(joined: str, table: Table, columns: Sequence[int]) -> bool:
    """Whether a name is that of one of the columns with a word for a unit, as in weight_unit."""
    stem = re.sub(_UNIT_NAME, "", joined)
    return stem != joined and any(stem == "".join(words(table.names[i])) for i in columns)


def _spellings(said: pa.Array) -> set[str]:
    """Case and spaces make no other unit, nor does u for µ."""
    return {text.casefold().replace(" ", "").replace("μ", "u") for text in said[:100].to_pylist()}


def _are_units(said: pa.Array) -> bool:
    """Whether the cells name several units of measurement. A "unit" may also be a ward."""
    spellings = _spellings(said)
    known = [text for text in spellings if _UNIT.fullmatch(text)]
    are_letters = {"a", "b"} <= spellings
    return len(spellings) > 1 and len(known) >= len(spellings) / 2 and not are_letters


def _describes(table: Table, column: int, measured: set[int]) -> bool:
    """Whether a column of units may be that of a ``measured`` column, and not of another."""
    joined = ["".join(words(name)) for name in table.names]
    stem = re.sub(_UNIT_NAME, "", joined[column])
    owners = {i for i, name in enumerate(joined) if stem and i != column and name.startswith(stem)}
    if owners:
        return bool(owners & measured)
    return not re.search("dose|amt", stem)  # A dose may stand under another name.
