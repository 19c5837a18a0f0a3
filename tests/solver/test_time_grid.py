"""The graded steps, whatever the events."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from robust_asmc.campaign.campaign import problem_of
from robust_asmc.solver.first_guess import first_guess
from robust_asmc.solver.timeline import Timeline
from tests.helpers import plain

shares = st.floats(0.001, 0.999)


@settings(max_examples=60)
@given(
    st.floats(-3, 4), shares, st.floats(-7, -1), shares, st.none() | st.floats(1e-4, 0.3), shares
)
def test_steps_cover_the_run_and_end_on_every_event(scale, start, width, late, period, tail):
    duration = 10.0**scale
    edges = [start * duration, (start + 10.0**width) * duration]
    keys = {"solver.duration": duration, "controller.c.k": 50.0, "record.tail": tail}
    keys |= {
        "controller.c.start": late * duration,
        "controller.c.sample_time": period and period * duration,
    }
    pulse = {"kind": "constant", "amplitude": 1.0, "start": edges[0], "stop": edges[1]}
    problem = problem_of(plain(keys, disturbance=[pulse]))
    timeline = Timeline(problem, first_guess(problem), "c", 0)
    stretches = timeline.stretches
    ends = stretches["start"] + stretches["steps"] * stretches["size"]
    np.testing.assert_array_equal([*stretches["start"], timeline.total], [0, *ends])
    ticks = np.cumsum(stretches["size"].repeat(stretches["steps"]))
    assert np.isin(np.arange(1, int(timeline.total) + 1), ticks).all()
    assert len(ticks) < timeline.total + 600
    assert (stretches["ratio"][stretches["lean"] > 0] < 1 + np.sqrt(2)).all()
    for time in [*edges, (1 - tail) * duration, duration, *[late * duration] * (not period)]:
        assert np.abs(timeline.dt * ticks - min(time, duration)).min() < 1e-6 * timeline.dt
