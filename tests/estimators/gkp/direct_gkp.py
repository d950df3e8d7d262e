"""The paper's estimator, one curve and one formula at a time. Slow on purpose."""

from functools import partial
from math import exp, log

import numpy as np
from scipy.integrate import quad

KERNELS = {
    "epanechnikov": lambda u: 1 - u**2,
    "uniform": lambda u: 1 + 0 * u,
    "triangular": lambda u: 1 - abs(u),
    "biweight": lambda u: (1 - u**2) ** 2,
    "triweight": lambda u: (1 - u**2) ** 3,
    "tricube": lambda u: (1 - abs(u) ** 3) ** 3,
}
POINTS = np.linspace(0.2, 0.8, 20)


def split(curves):
    cuts = curves.offsets[1:-1]
    return list(zip(np.split(curves.times, cuts), np.split(curves.values, cuts), strict=True))


def weights(times, t, h, kernel="epanechnikov", degree=0, min_points=1, derivative=0):
    """Local polynomial weights, or None if the curve does not count."""
    u = (times - t) / h
    inside = abs(u) < 1
    if inside.sum() < max(min_points, degree + 1):
        return None
    k = np.where(inside, KERNELS[kernel](u), 0)
    if degree == 0:
        return k / k.sum()
    root = np.sqrt(k)
    w = np.linalg.pinv(root[:, None] * np.vander(u, degree + 1, increasing=True))[derivative] * root
    return w / h**derivative if abs(w).sum() <= (10 if derivative else 5) else None


def smoothed(data, t, h, **smoother):
    fits = [(weights(times, t, h, **smoother), y) for times, y in data]
    return np.array([np.nan if w is None else w @ y for w, y in fits])


def slopes(data, t, m, printed):
    if printed:
        return smoothed(data, t, 3 / m, degree=2, derivative=1)
    found = []
    for times, y in data:
        near = abs(times - t) < 4 * (sd := 3 / len(times))
        x = times[near] - t
        found.append(np.polyfit(x, y[near], 2, w=np.exp(-((x / sd) ** 2) / 4))[1])
    return np.array(found)


def local_noise(data, t, reach=np.inf):
    m = np.mean([len(times) for times, _ in data])
    size = int(m * exp(-(log(log(m)) ** 2)))
    halves = []
    for times, y in data:
        nearest = np.argsort(abs(times[1:] - t))[:size]
        nearest = nearest[abs(times[1:][nearest] - t) <= reach]
        if len(nearest):
            halves.append(np.mean(np.diff(y)[nearest] ** 2) / 2)
    return np.mean(halves)


class Direct:
    """With ``printed``, the paper's formulas; without, the conventions of its authors' code."""

    def __init__(self, curves, printed=False, differentiable=False, noise="constant", **smoother):
        data = split(curves)
        self.level = np.mean([y.mean() for _, y in data])
        self.data = [(times, y - self.level) for times, y in data]
        self.printed, self.smoother, self.n = printed, smoother, len(data)
        self.order = int(differentiable)
        m = curves.mean_count
        delta = min(exp(-(log(m) ** (1 / 3))) if printed else log(m) ** -1.1, 0.2)
        self.H, self.L, self.X = [], [], []
        for t in POINTS:
            if printed and min(t, 1 - t) <= delta + 1e-12:
                t = delta / 2 if t < 0.5 else 1 - delta / 2
            self.X.append(smoothed(self.data, t, log(m) / m, kernel="triangular"))
            if differentiable:
                pilot = partial(slopes, self.data, m=m, printed=printed)
            else:
                pilot = partial(smoothed, self.data, h=log(m) / m, kernel="triangular")
            x1, x2, x3 = (pilot(t + k * delta / 2) for k in (-1, 0, 1))
            t12, t23, t13 = (np.nanmean((a - b) ** 2) for a, b in ((x1, x2), (x2, x3), (x1, x3)))
            if printed:
                h = np.clip(log(t13 / t12) / log(4), 0.1, 1)
                square = (t12 + t23) / 2 / (delta / 2) ** (2 * h)
            else:
                h = np.clip((2 * log(t13) - log(t12) - log(t23)) / log(16), 0.1, 1)
                both = np.nanmean((x1 - x2) ** 2 + (x2 - x3) ** 2)
                square = both / 2 / (delta / 2) ** (2 * (h - log(m) ** -1.01))
            self.H.append(h)
            self.L.append(square**0.5)

        if noise == "varying":
            self.noise = [local_noise(data, t, reach=0.2) for t in POINTS]
        elif printed:
            self.noise = [max(local_noise(data, t) for t in np.linspace(0, 1, 101))] * 20
        else:
            close = [np.diff(y)[np.diff(times) <= 0.2] for times, y in data]
            self.noise = [np.mean([np.mean(d**2) / 2 for d in close if len(d)])] * 20

    def _terms(self, k, h, counted, smoother):
        """C̄ L² h^(2H) and σ²/𝒩 at the k-th point, over the curves that count."""
        t, power = POINTS[k], 2 * (self.H[k] + self.order)
        w = [(abs(weights(self.data[i][0], t, h, **smoother)), self.data[i][0]) for i in counted]
        if self.printed:
            constant = np.mean([a.sum() * (a @ abs((times - t) / h) ** power) for a, times in w])
        else:
            kernel = KERNELS[smoother.get("kernel", "epanechnikov")]
            constant = quad(lambda u: u**power * kernel(u), 0, 1, epsabs=1e-13)[0]
            constant /= quad(kernel, 0, 1)[0]
        noise = self.noise[k] * sum(a.sum() * a.max() for a, _ in w) / len(w) ** 2
        return constant * self.L[k] ** 2 * h**power, noise

    def _counted(self, ks, h, smoother):
        fits = sum(smoothed(self.data, POINTS[k], h, **smoother) for k in ks)
        return np.flatnonzero(~np.isnan(fits))

    def mean_risk(self, k, h):
        counted = self._counted([k], h, self.smoother)
        if not len(counted):
            return np.inf
        dropped = np.nanvar(self.X[k], ddof=1) * (1 / len(counted) - 1 / self.n)
        return sum(self._terms(k, h, counted, self.smoother)) + dropped

    def covariance_risk(self, j, k, h):
        smoother = self.smoother
        if not self.printed and "kernel" not in smoother:
            smoother = smoother | {"kernel": "biweight"}
        counted = self._counted([j, k], h, smoother)
        if not len(counted):
            return np.inf
        risk = np.nanvar(self.X[j] * self.X[k], ddof=1) * (1 / len(counted) - 1 / self.n)
        for s, t in ((j, k), (k, j)):
            bias, noise = self._terms(t, h, counted, smoother)
            risk += np.nanmean(self.X[s] ** 2) * (2 * bias + noise)
        return risk

    def mean(self, t, h):
        return self.level + np.nanmean(smoothed(self.data, t, h, **self.smoother))

    def covariance(self, s, t, h):
        at_s, at_t = (smoothed(self.data, u, h, **self.smoother) for u in (s, t))
        return np.nanmean(at_s * at_t) - np.nanmean(at_s) * np.nanmean(at_t)

    def banded_covariance(self, grid, bandwidth, i, j):
        """The value at grid[i] ≤ grid[j]: walk outwards until the band or the square ends."""

        def in_band(i, j):
            apart = grid[j] - grid[i]
            return apart < 2 * bandwidth[i, j] if self.printed else apart <= bandwidth[i, j]

        while in_band(i, j) and i > 0 and j < len(grid) - 1:
            i, j = i - 1, j + 1
        return self.covariance(grid[i], grid[j], bandwidth[i, j])
