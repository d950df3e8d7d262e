"""Noisy Brownian motion around sin(2πt), whose covariance is 1 + min(s, t)."""

import numpy as np

import funestim as fe


def true_mean(t):
    return np.sin(2 * np.pi * t)


def at(times, seed=0, noise=0.1):
    """The values of curves at the given sorted times; ``noise`` may be a function of time."""
    rng = np.random.default_rng(seed)
    values = []
    for t in times:
        path = rng.normal() + np.cumsum(rng.normal(size=len(t)) * np.diff(t, prepend=0) ** 0.5)
        sd = noise(t) if callable(noise) else noise
        values.append(true_mean(t) + path + sd * rng.normal(size=len(t)))
    return values


def random_times(n, m, seed=0):
    rng = np.random.default_rng([seed, 1])
    return [np.sort(rng.random(max(1, rng.poisson(m)))) for _ in range(n)]


def curves_at(times, seed=0, noise=0.1):
    return fe.Curves.from_lists(times, at(times, seed, noise), domain=(0, 1))


def curves(n, m, seed=0, noise=0.1):
    return curves_at(random_times(n, m, seed), seed, noise)
