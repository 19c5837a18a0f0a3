"""The peaks of the norm in a run many times as long as the written one."""

import math
from dataclasses import replace

from validation.case import Case
from validation.reference.solve import Solver


def window_peaks(case: Case, times: int, degree: int = 3, fineness: float = 0.5) -> list[float]:
    """Over each quarter of the written duration, for `times` durations. Infinite if it diverges."""
    duration = times * case.data["solver"]["duration"]
    solver = Solver(replace(case, data=case.data | {"solver": {"duration": duration}}))
    solver.discretise(degree)
    tally = solver.run(fineness)
    if tally:
        return tally.peaks.reshape(4 * times, -1).max(axis=1).tolist()
    return [math.inf] * 4 * times
