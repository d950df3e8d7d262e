"""The units of time and of the values, and the order of the curves, are not information."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import funestim as fe
from tests import brownian

each_method = pytest.mark.parametrize("method", ["gkp", "gkp-text", "cy", "zw"])
quick = settings(max_examples=10, derandomize=True, deadline=None, database=None)
magnitudes = st.floats(-6, 6).map(lambda power: 10**power)
offsets = st.floats(-1e3, 1e3)


@st.composite
def samples(draw):
    seed = draw(st.integers(0, 10**6))
    times = brownian.random_times(draw(st.integers(30, 150)), draw(st.integers(5, 40)), seed)
    return times, brownian.at(times, seed, noise=draw(st.floats(0.05, 1)))


def estimates(method, times, values, domain=(0, 1)):
    curves = fe.Curves.from_lists(times, values, domain=domain)
    return [f(curves, 21, method).values for f in (fe.estimate_mean, fe.estimate_covariance)]


def assert_same(method, found, sample):
    # cy's searches stop within a tolerance, which rounding can move.
    for values, expected in zip(found, estimates(method, *sample), strict=True):
        assert_allclose(values, expected, rtol=0, atol=1e-4 if method == "cy" else 1e-7)


@each_method
@quick
@given(samples(), magnitudes, st.sampled_from([-1, 1]), offsets)
def test_the_unit_of_the_values(method, sample, size, sign, offset):
    (times, values), scale = sample, sign * size
    mean, covariance = estimates(method, times, [scale * (offset + y) for y in values])
    assert_same(method, [mean / scale - offset, covariance / scale**2], sample)


@each_method
@quick
@given(samples(), magnitudes, offsets)
def test_the_unit_of_time(method, sample, scale, offset):
    times, values = sample
    domain = scale * offset, scale * (offset + 1)
    moved = [scale * (offset + t) for t in times]
    assert_same(method, estimates(method, moved, values, domain), sample)


@each_method
@quick
@given(samples(), st.data())
def test_the_order_of_the_curves(method, sample, data):
    shuffled = zip(*data.draw(st.permutations(list(zip(*sample, strict=True)))), strict=True)
    assert_same(method, estimates(method, *shuffled), sample)
