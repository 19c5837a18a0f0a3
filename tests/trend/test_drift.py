"""The trend's rules on made-up peaks: one for the early run, then eight quarter-tails."""

import numpy as np
import pytest

from robust_asmc.trend import drift


@pytest.mark.parametrize(("to_come", "climbs"), [(0.04, False), (0.07, True)])
def test_a_climb_counts_from_five_percent(to_come, climbs):
    peaks = 1 - to_come * 0.8 ** np.arange(-8.0, 1)[:, None]
    assert drift.still_to_come(peaks).item() == pytest.approx(to_come)
    assert drift.climbs(peaks).item() == climbs and not drift.sinks(peaks).item()
