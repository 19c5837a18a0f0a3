"""The time that waves take to line up, against the peak of their sum."""

import numpy as np
import pytest

from robust_asmc.steady_state.beats import slowest_beat


def beat(*hertz, sample_time=None):
    return slowest_beat([np.array([own]) for own in hertz], sample_time).item()


@pytest.mark.parametrize(
    ("hertz", "time"), [((1.0, 1.001), 1000), ((1.0, 3.001), 1000), ((2.0, 3.0005), 1000)]
)
def test_a_near_ratio_beats_slowly(hertz, time):
    assert beat(*hertz) == pytest.approx(time)


@pytest.mark.parametrize("seed", range(20))
def test_two_waves_have_nearly_peaked_together_by_then(seed):
    random = np.random.default_rng(seed)
    hertz, phases = random.uniform(0.5, 3, 2), random.uniform(0, 2 * np.pi, 2)
    time = np.arange(0, beat(*hertz), 0.002)
    assert np.sin(2 * np.pi * np.outer(time, hertz) + phases).sum(axis=1).max() > 0.99 * 2


def test_a_wave_beats_with_the_sampling():
    assert beat(5.002, sample_time=0.1) == pytest.approx(500)


def test_many_unrelated_waves_never_line_up():
    assert beat(*np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23])) > 1e6
