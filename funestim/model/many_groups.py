"""The fit of more groups of independent curves than one design can hold."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.notes import Notes
from funestim.core.results import Effect
from funestim.estimators.gls import Coefficients, groups
from funestim.model.effects import tested
from funestim.model.fit import Fit
from funestim.model.formula import GROUP
from funestim.model.preparing import enough_in


class PooledFit(Fit):
    """One mean of all the curves, and each group's departure from it."""

    group_term = False

    @cached_property
    def departures(self) -> dict[str, Coefficients]:
        """By group."""
        found = groups.departures(list(self.groups.values()), self.mixed.mean, self.mixed.nodes)
        return dict(zip(self.groups, found, strict=True))

    @cached_property
    def residuals(self) -> Curves:
        """The kept curves on [0, 1], less their groups' means."""
        unit, names = self.unit, self.kept.groups or ()
        values = unit.values - self.mixed.mean.at_points(unit)
        for name, start, stop in zip(names, unit.offsets, unit.offsets[1:], strict=False):
            own = self.departures[name]
            values[start:stop] -= np.interp(unit.times[start:stop], own.nodes, own.values[0])
        return unit.with_values(values)

    def differences(
        self, grids: Sequence[Floats], level: float, spans: Sequence[tuple[float, float]]
    ) -> list[Effect]:
        """Each group but the reference against it, on its grid. Each is unknown beyond its span."""
        first, results = str(self.settings.reference), []
        notes = {name: self._enough(first, name) for name in self.groups if name != first}
        for name, grid, span in zip(notes, grids, spans, strict=True):
            count = len(self.groups[name]) + len(self.groups[first])
            function = groups.difference(self.departures[name], self.departures[first], count)
            (effect,) = tested(self, function, [grid], level, [span], len(notes))
            results.append(
                replace(effect, name=f"{GROUP}[{name}]", notes=notes[name] + effect.notes)
            )
        return results

    def _enough(self, *names: str) -> Notes:
        sizes = {f"The group {name!r}": len(self.groups[name]) for name in sorted(names)}
        return enough_in(sizes, "subjects" if self.subject_count else "curves")
