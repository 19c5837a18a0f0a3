"""Which outputs and findings mean something under a controller, and so are worth showing.

Results store the others too, as zeros or NaN, so that all controllers have the same variables.
"""

from robust_asmc.campaign.body import departures_of_plant
from robust_asmc.campaign.loops import is_open_loop
from robust_asmc.campaign.problem import Problem
from robust_asmc.outputs import OUTPUTS

_OF_A_GAIN = ("final_gain", "peak_gain", "gain_runaway", "gain")
_OF_THE_THEOREM = ("certified", "theorem_bound", "comparison_bound", "envelope_margin")


def is_of_the_theorem(problem: Problem, controller: str) -> bool:
    """Whether it has the paper's law at the ends, even if some hypothesis then fails."""
    spec = problem.spec
    return not (spec.law_of(controller) or spec.is_placed(controller) or problem.is_open_loop)


def applies(problem: Problem, controller: str, output: str) -> bool:
    spec, keys = problem.spec, problem.spec.controller[controller]
    if output in _OF_A_GAIN:
        law = spec.law_of(controller)
        return bool(law.gain) if law else not is_open_loop(problem, controller)
    if output in _OF_THE_THEOREM:
        is_ideal = not (keys.sample_time or keys.is_limited or spec.setpoint or spec.beam)
        is_ideal &= not is_open_loop(problem, controller)
        is_ideal &= not (
            problem.heats if output == "comparison_bound" else departures_of_plant(problem)
        )
        return is_ideal and is_of_the_theorem(problem, controller)
    if output == "growth_rate":
        return problem.has_modes
    if output == "saturated_share":
        return keys.is_limited or spec.beam is not None
    if output == "control_effort":
        return not problem.is_open_loop or spec.beam is not None
    return output not in OUTPUTS or not spec.lacks(controller, OUTPUTS[output])
