"""What kind of loop a controller closes."""

from robust_asmc.campaign.problem import Problem


def is_sampled(problem: Problem, controller: str) -> bool:
    return problem.spec.controller[controller].sample_time is not None


def is_limited(problem: Problem, controller: str) -> bool:
    """By the controller's keys, or by a beam's modules."""
    return problem.spec.beam is not None or problem.spec.controller[controller].is_limited


def is_ideal_loop(problem: Problem, controller: str) -> bool:
    """Whether -k z acts at all times and without limit, so that it is part of the operator."""
    return not (
        is_sampled(problem, controller)
        or is_limited(problem, controller)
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
