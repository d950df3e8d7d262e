"""The fit of more groups of independent curves than one design can hold."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.notes import Notes
from funestim.core.results import Effect
from funestim.estimators.gls import groups
from funestim.estimators.gls.events import bounds_of
from funestim.model.effects import tested
from funestim.model.fit import Fit
from funestim.model.formula import GROUP
from funestim.model.preparing import Choices, enough_in


class PooledFit(Fit):
    """One mean of all the curves, and one of each group."""

    group_term = False

    @staticmethod
    def suits(curves: Curves, settings: Choices) -> bool:
        """Whether the groups are independent, and their weights may differ by a factor alone."""
        repeated = 0 < len(set(curves.subjects or ())) < len(curves)
        if repeated or settings.serial or settings.formula is not None or curves.errors is not None:
            return False
        return all(np.isinf(bounds_of(x.values)).all() for x in curves.by_group().values())

    @cached_property
    def _means(self) -> dict[str, groups.GroupMean]:
        found = groups.group_means(list(self.groups.values()), self.mixed.mean, self.mixed.nodes)
        return dict(zip(self.groups, found, strict=True))

    @cached_property
    def residuals(self) -> Curves:
        """The kept curves on [0, 1], less their groups' means."""
        numbers = {name: k for k, name in enumerate(self.groups)}
        owners = np.repeat([numbers[name] for name in self.kept.groups or ()], self.kept.counts)
        values = np.empty(len(owners))
        values[owners.argsort(kind="stable")] = np.concatenate(
            [x.residuals for x in self._means.values()]
        )
        return self.unit.with_values(values)

    def differences(
        self, grids: Sequence[Floats], level: float, spans: Sequence[tuple[float, float]]
    ) -> list[Effect]:
        """Each group but the reference against it, on its grid. Each is unknown beyond its span."""
        first, results = str(self.settings.reference), []
        notes = {name: self._enough(first, name) for name in self.groups if name != first}
        for name, grid, span in zip(notes, grids, spans, strict=True):
            function = self._means[name].less(self._means[first])
            (effect,) = tested(self, function, [grid], level, [span], len(notes))
            results.append(
                replace(effect, name=f"{GROUP}[{name}]", notes=notes[name] + effect.notes)
            )
        return results

    def _enough(self, *names: str) -> Notes:
        sizes = {f"The group {name!r}": len(self.groups[name]) for name in sorted(names)}
        return enough_in(sizes, "subjects" if self.subject_count else "curves")
