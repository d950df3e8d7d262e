"""Satterthwaite's degrees of freedom for the sandwich (Bell and McCaffrey, 2002).

A contrast c of the coefficients has an estimated variance v. Under the working model,

    ν = 2 E(v)² / Var(v).

E(v) is quadratic in c, and Var(v) is quartic. So two small arrays give ν for every contrast, and a
saved model needs nothing of its units.
"""

from dataclasses import dataclass

import numpy as np

from funestim.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Freedom:
    """What ν rests on, at a few ``times``. Between them, 1 / ν is interpolated.

    Attributes
    ----------
    expected
        E(v) is this form at (c, c). The shape is (kinds, times, columns, columns). There is a kind
        for each kind of unit, and the one with the fewest degrees of freedom counts.
    scatter
        Var(v) / 2 is this form at (c, c, c, c). The shape is (kinds, times, columns four times).
    """

    times: Floats
    expected: Floats
    scatter: Floats

    @classmethod
    def constant(cls, degrees: Floats) -> "Freedom":
        """So many ``degrees`` for each coefficient, at all times."""
        weights = np.diag(np.asarray(degrees, float) ** -0.5)
        scatter = np.multiply.outer(weights, weights)
        return cls(np.zeros(1), np.eye(len(weights))[None, None], scatter[None, None])

    def at_most(self, degrees: float) -> "Freedom":
        """The same, but with no more than so many ``degrees`` for any contrast."""
        scatter = np.einsum("ktab,ktcd->ktabcd", self.expected, self.expected) / degrees
        return self.and_also(Freedom(self.times, self.expected, scatter))

    def and_also(self, other: "Freedom") -> "Freedom":
        """With the kinds of an ``other`` at the same times too."""
        expected = np.concatenate([self.expected, other.expected])
        return Freedom(self.times, expected, np.concatenate([self.scatter, other.scatter]))

    def contrast(self, weights: Floats) -> "Freedom":
        """For the functions ``weights`` @ β."""
        scatter = self.scatter
        for _ in range(4):
            # The last axis first, as that needs no copy of the largest array.
            scatter = np.moveaxis(np.tensordot(scatter, weights.T, 1), -1, 2)
        return Freedom(self.times, weights @ self.expected @ weights.T, scatter)

    def of_row(self, row: int, times: Floats) -> Floats:
        """ν for one function."""
        scatter = self.scatter[..., row, row, row, row]
        return self._interpolated(scatter / self.expected[..., row, row].clip(1e-100) ** 2, times)

    def of_all(self, times: Floats) -> Floats:
        """ν for a test of all the functions together (Tipton and Pustejovsky, 2015).

        It is that of the Wishart matrix with the same total variance as the whitened sandwich.
        """
        count = self.expected.shape[-1]
        inverse = np.linalg.pinv(self.expected, hermitian=True)
        total = sum(
            np.einsum(f"ktabcd,{pairs}->kt", self.scatter, inverse, inverse, optimize=True)
            for pairs in ("ktab,ktcd", "ktac,ktbd", "ktad,ktbc")
        )
        return self._interpolated(np.asarray(total) / (count * (count + 2)), times)

    def _interpolated(self, reciprocals: Floats, times: Floats) -> Floats:
        return 1 / np.interp(times, self.times, reciprocals.max(axis=0)).clip(1e-9, 1)
