"""Whether it pays to refine a switching loop until each of its decisions is certain.

Mostly it does, since one switch that comes a sample late can change a result by tens of percent.
A few plants show the two exceptions.
"""

import numpy as np

from robust_asmc.accuracy.changes import error_floors, largest_change, unsure_share_of_calls
from robust_asmc.accuracy.levels import (
    Comparison,
    comparisons,
)
from robust_asmc.arrays import Floats
from robust_asmc.kernel.vectors import LANES
from robust_asmc.model.controllers import greatest_controller
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.prepared import trial_outputs
from robust_asmc.solver.settings import CHAOTIC, HARMLESS

_FLIPS_SEEN = 6  # So many plants must have switched differently, to show that it does not matter.
_UNMOVED = 0.25  # Of the tolerance.
_SCATTERED = 0.5  # With this share of its closest calls unsure, a run has another pattern.
_DEEP = 5  # At this level a loop that is not chaotic has some plants whose pattern is certain.


def _compare(comparison: Comparison, controller: str, inputs: Floats) -> tuple[Floats, Floats]:
    """Each plant's change, and the share of its closest calls that are unsure."""
    job = comparison.job
    old, new = (trial_outputs(own, [controller], inputs)[0] for own in (comparison.against, job))
    # The time on a limit counts whole samples, so a flip moves it a little, and nothing else.
    names = [name for name in job.judged_outputs if name != "saturated_share"]
    change = largest_change(old, new, error_floors(job, controller, new), names)
    return change / job.problem.spec.solver.tolerance, unsure_share_of_calls(old, new)


def kind_of_switching(job: Job, controller: str, inputs: Floats) -> str | None:
    """HARMLESS, CHAOTIC, or None for the usual kind. `job` keeps no histories."""
    input_jumps = greatest_controller(job.problem, controller).switches
    if inputs.shape[1] < LANES:
        return None
    ladder = list(comparisons(job, controller))
    changes, unsure = _compare(ladder[0], controller, inputs)
    if np.count_nonzero(unsure) >= _FLIPS_SEEN and changes.max() <= _UNMOVED:
        return HARMLESS
    if np.quantile(unsure, 0.1) < _SCATTERED or not input_jumps:
        return None
    deep = [comparison for comparison in ladder if comparison.level <= _DEEP][-1]
    _, unsure = _compare(deep, controller, inputs[:, :LANES])
    return CHAOTIC if np.median(unsure) >= _SCATTERED else None
