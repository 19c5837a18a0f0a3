"""What kind of loop a controller closes."""

from robust_asmc.campaign.problem import Problem


def is_sampled(problem: Problem, controller: str) -> bool:
    return problem.spec.controller[controller].sample_time is not None


def is_ideal_loop(problem: Problem, controller: str) -> bool:
    """Whether -k z acts at all times and without limit, so that it is part of the operator."""
    settings = problem.spec.controller[controller]
    return not (
        problem.spec.beam
        or settings.sample_time
        or settings.is_limited
        or problem.largest("plant.actuator_lag")
        or problem.largest(f"controller.{controller}.start")
    )


def switches(problem: Problem, controller: str) -> bool:
    """Whether the controller is sampled, and its input a jump function of the reading."""
    if (law := problem.spec.law_of(controller)) and law.switches:
        return True
    keys = ("gamma", "initial_gain", "quantisation")
    return is_sampled(problem, controller) and any(
        problem.largest(f"controller.{controller}.{key}") for key in keys
    )
