"""From the points of each variable to its curves, through every check on their meaning."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.parsing.cells import listed, quoted
from funestim.core.parsing.times import KINDS, of_kind
from funestim.io.checks.angles import angle_doubts
from funestim.io.checks.codes import code_doubts, heap_doubts, label_doubts, time_code_doubts
from funestim.io.checks.overlap import apart_in_time, standing_still
from funestim.io.checks.units import unit_doubts
from funestim.io.doubts import Doubt, settle
from funestim.io.layouts.below import limit_doubts, limit_notes
from funestim.io.layouts.points import Points, SourceTable
from funestim.io.layouts.restarts import unmarked_restart
from funestim.io.layouts.strays import stray_ids
from funestim.io.names import REPLICATES, words
from funestim.io.request import TableRequest
from funestim.io.roles.alignment import aligned
from funestim.io.roles.assembly import LeastDomain, assemble
from funestim.io.roles.midnight import counted_on
from funestim.io.roles.traits import Traits, read_traits


def build_curves(variables: Mapping[str, Points], request: TableRequest) -> dict[str, Curves]:
    """Each variable's curves. A ``request`` without a layout stands for arrays."""
    domains = _domains(request, list(variables))
    variables = _settled(variables, request)
    variables = _through_midnight(variables, request, domains)
    if request.own_clocks:
        variables = aligned(variables, request.percent)

    traits_in: dict[SourceTable | None, Traits] = {}  # The variables of a long table share theirs.
    built = {}
    for name, points in variables.items():
        if points.source not in traits_in:
            traits_in[points.source] = read_traits(points.source, points.ids)
        try:
            built[name] = _curves(points, traits_in[points.source], request, domains[name])
        except InputError as error:
            if not request.several:
                raise
            raise InputError(f"The variable {quoted(name)}: {error}") from error
    return built


def _settled(variables: Mapping[str, Points], request: TableRequest) -> dict[str, Points]:
    """Settle the doubts about the points as they are written."""
    noted = {}
    for name, points in variables.items():
        _require_zone(points, request)
        what = f"the values of {quoted(name)}" if request.several else "the values"
        notes = settle(_doubts(points, what), request.as_is)
        noted[name] = replace(points, notes=(*points.notes, *notes))
    return noted


def _doubts(points: Points, what: str) -> Iterator[Doubt]:
    """A column of units also parts the curves, and a code also makes a stray, so these go first."""
    seen = points.seen
    yield from unit_doubts(points)
    yield from label_doubts(points)
    coded = code_doubts(points.values[seen], what)
    yield from coded
    yield from time_code_doubts(points.times[seen])
    yield from points.doubts
    if not (coded or points.doubts):  # A flat stray is a heap too.
        measured = seen if points.limits is None else seen & (points.values >= points.limits)
        yield from heap_doubts(points.values[measured], what)
    yield from angle_doubts(points)


def _require_zone(points: Points, request: TableRequest) -> None:
    if not request.local_time or points.source is None:
        return
    table = points.source.table
    for column in points.source.found.get("time", ()):
        if table.type_of(table.names[column]).zone_is_lost:
            raise InputError(
                f"`local_time` needs a time zone, which the column {quoted(table.names[column])} "
                'does not state. In R, set one: attr(times, "tzone") <- "Europe/Paris".'
            )


def _through_midnight(
    variables: Mapping[str, Points], request: TableRequest, domains: Mapping[str, Any]
) -> Mapping[str, Points]:
    if request.as_is:
        return variables
    counted, doubts = counted_on(variables, request.own_clocks)
    # A domain such as 0:00 to 24:00 asks for the time of day.
    if not request.own_clocks and _lie_within(variables, domains):
        are_clock_times = next(iter(variables.values())).times.dtype.kind == "m"
        if not _lie_within(counted, domains) or (doubts and are_clock_times):
            return variables
    settle(doubts, as_is=False)
    return counted


def _lie_within(variables: Mapping[str, Points], domains: Mapping[str, Any]) -> bool:
    for name, points in variables.items():
        if np.shape(domains[name]) != (2,):
            return False
        what = "fitted curves" if isinstance(domains[name], LeastDomain) else "`domain`"
        first, last = of_kind(domains[name], KINDS[points.times.dtype.kind], what)
        times = points.times[points.seen]
        if ((times < first) | (times > last)).any():
            return False
    return True


def _curves(points: Points, traits: Traits, request: TableRequest, domain: Any) -> Curves:
    doubts = []
    with_points = np.bincount(points.curve[points.seen], minlength=len(points.ids)) > 0
    for name, values in (traits.covariates or {}).items():
        if values.dtype != object:
            doubts += code_doubts(values[with_points], f"the values of {quoted(name)}")
    # Whoever leaves out the column that parts an id's rows has said that they are one curve.
    if request.layout == "long" and not request.ignore and not points.doubts:
        doubts += _restarts(points)
    notes = settle(doubts, request.as_is)

    curves, doubts = assemble(points, traits, domain, request.duplicates)
    curves = replace(curves, declined=request.declined)
    doubts += limit_doubts(curves)
    notes += limit_notes(curves)
    if request.layout == "long":
        doubts += stray_ids(curves)
        notes += standing_still(curves)
    notes += settle(doubts, request.as_is)
    if request.layout and domain is None and not request.own_clocks:
        notes += apart_in_time(curves)
    return replace(curves, notes=(*curves.notes, *notes))


def _restarts(points: Points) -> list[Doubt]:
    names = points.source.table.names if points.source else []
    has_replicates = any(REPLICATES & {*words(name)} for name in names)
    times = np.where(points.seen, points.times.astype(float), np.nan)
    return unmarked_restart(points.curve, times, points.values, has_replicates)


def _domains(request: TableRequest, names: list[str]) -> dict[str, Any]:
    usual = (0, 100) if request.percent else None
    if not isinstance(request.domain, Mapping):
        return dict.fromkeys(names, usual if request.domain is None else request.domain)
    fitted = any(isinstance(each, LeastDomain) for each in request.domain.values())
    unknown = [name for name in request.domain if name not in names]
    if unknown and not fitted:
        raise InputError(
            f"`domain` names {listed(unknown)}, but the variables are {listed(names)}."
        )
    return {name: request.domain.get(name, usual) for name in names}
