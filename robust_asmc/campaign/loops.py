"""Which of a controller's loops exist.

A loop that has zero gains, or both of its limits at zero, is absent. Nothing that is given once may
switch it on.
"""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from robust_asmc import limits
from robust_asmc.campaign.controllers import ControllerKeys, PaperGains
from robust_asmc.campaign.expression import Expression, constant
from robust_asmc.campaign.interval_arithmetic import ON_INTERVALS
from robust_asmc.campaign.laws import Law
from robust_asmc.campaign.problem import Problem
from robust_asmc.metrics import Metric

_LIMITS = ("min_input", "max_input")
_TRIED_ERRORS = np.geomspace(1e-9, 1e9, 128)  # Sizes, which cover any unit.
_TRIED_SAMPLES = 8  # Enough for an error to pass through a law's states to its command.

Pairs = Mapping[str, list[Any]]
"""For some keys, the pair that a single value stands for, with None where that value goes."""


def all_loops(problem: Problem, controller: str) -> tuple[int, ...]:
    return tuple(range(problem.spec.controller[controller].loops))


def _size(problem: Problem, key: str) -> float:
    """The value that lies furthest from zero."""
    return max(problem.extent(key), key=abs)


def _gives_no_input(problem: Problem, controller: str, law: Law, loop: int) -> bool:
    """Whether a written law's command stays at zero, whatever errors it is tried on."""
    generator, keys = np.random.default_rng(0), problem.spec.controller[controller]
    values: dict[str, Any] = {
        "sample_time": keys.sample_time,
        "min_input": -limits.MAGNITUDE,
        "max_input": limits.MAGNITUDE,
    }
    dotted = {name: f"law.{controller}.{name}.{loop}" for name in law.constants}
    constants = {
        name: _size(problem, key) for name, key in dotted.items() if key in problem.quantities
    }
    states = None
    for _ in range(_TRIED_SAMPLES):
        for name in ("y", "y_other", *problem.signals_of_law(controller)):
            values[name] = _TRIED_ERRORS * generator.normal(size=len(_TRIED_ERRORS))
        values["t"] = problem.spec.solver.duration * generator.random(len(_TRIED_ERRORS))
        values |= constants
        if states is None:
            states = dict.fromkeys(law.states, 0.0)
            states |= {name: start.evaluate(values) for name, start in law.initial.items()}
        command = law.u.evaluate(values | states)
        if np.any(command != 0):
            return False
        given = values | {"u": command} | states
        states = {name: update.evaluate(given) for name, update in law.updates.items()}
    return True


def _has_no_range(problem: Problem, controller: str, loop: int) -> bool:
    """Whether both limits are zero."""
    bounds = [f"controller.{controller}.{limit}.{loop}" for limit in _LIMITS]
    return all(bound in problem.quantities and not _size(problem, bound) for bound in bounds)


def _is_idle(problem: Problem, controller: str, loop: int) -> bool:
    key = f"controller.{controller}"
    if _has_no_range(problem, controller, loop):
        return True
    law = problem.spec.law_of(controller)
    if law is None:
        gains = ("k", "gamma", "initial_gain")
        return not any(_size(problem, f"{key}.{gain}.{loop}") for gain in gains)
    constants = (f"law.{controller}.{name}.{loop}" for name in law.constants)
    has_zero = any(own in problem.quantities and not _size(problem, own) for own in constants)
    return has_zero and _gives_no_input(problem, controller, law, loop)


def _command_is_always_zero(problem: Problem, controller: str, law: Law, loop: int) -> bool:
    """By interval arithmetic, for any errors and any limits that include zero."""
    zero, anything = (0.0, 0.0), (-np.inf, np.inf)
    sample_time = problem.spec.controller[controller].sample_time
    values: dict[str, Any] = dict.fromkeys(("y", "y_other", "t", *law.constants), anything)
    values |= {"min_input": (-np.inf, 0.0), "max_input": (0.0, np.inf), "u": zero}
    values["sample_time"] = sample_time, sample_time
    for name in law.constants:
        if f"law.{controller}.{name}.{loop}" in problem.quantities:
            values[name] = problem.extent(f"law.{controller}.{name}.{loop}")
    values = {name: tuple(map(np.float64, ends)) for name, ends in values.items()}

    def is_zero(formula: Expression) -> bool:
        return tuple(formula.evaluate(values, ON_INTERVALS)) == zero

    # The states that start at zero, less those that could leave it, until none is left that could.
    at_zero = {s for s in law.states if s not in law.initial or is_zero(law.initial[s])}
    while True:
        values |= {
            s: tuple(map(np.float64, zero if s in at_zero else anything)) for s in law.states
        }
        staying = {state for state in at_zero if is_zero(law.updates[state])}
        if staying == at_zero:
            return is_zero(law.u)
        at_zero = staying


@lru_cache(maxsize=512)
def is_proven_absent(problem: Problem, controller: str, loop: int) -> bool:
    """Whether the kernel may leave a loop out. A beam's loop always has its feedforward to give."""
    if problem.spec.beam or loop in acting_loops(problem, controller):
        return False
    if any(_leaves_out_zero(problem, controller, limit, loop) for limit in _LIMITS):
        return False
    law = problem.spec.law_of(controller)
    if law is None or _has_no_range(problem, controller, loop):
        return True
    return _command_is_always_zero(problem, controller, law, loop)


def _leaves_out_zero(problem: Problem, controller: str, limit: str, loop: int) -> bool:
    key = f"controller.{controller}.{limit}.{loop}"
    if key not in problem.quantities:
        return False
    low, high = problem.extent(key)
    return high > 0 if limit == "min_input" else low < 0


@lru_cache(maxsize=256)
def acting_loops(problem: Problem, controller: str) -> tuple[int, ...]:
    """Those that can give an input."""
    return tuple(
        loop for loop in all_loops(problem, controller) if not _is_idle(problem, controller, loop)
    )


def existing_loops(problem: Problem, controller: str) -> tuple[int, ...]:
    """A controller that does nothing at all says nothing of the machine, and so has all."""
    return acting_loops(problem, controller) or all_loops(problem, controller)


def absent_loops(problem: Problem, controller: str) -> list[int]:
    existing = existing_loops(problem, controller)
    return [loop for loop in all_loops(problem, controller) if loop not in existing]


def only_loop(problem: Problem) -> int | None:
    """The one that every controller has, if none has another."""
    loops = {loop for name in problem.spec.controller for loop in acting_loops(problem, name)}
    return loops.pop() if len(loops) == 1 else None


def tracking_loops(problem: Problem, controller: str) -> tuple[int, ...]:
    """Those whose error counts: the ones that act, and any that a set-point names."""
    named = {
        term.end
        for key, term in problem.spec.terms("setpoint")
        if term.end is not None and _size(problem, f"{key}.amplitude.{term.end}")
    }
    own = all_loops(problem, controller)
    return tuple(sorted({*acting_loops(problem, controller), *named} & {*own})) or own


def forces_an_input(problem: Problem, controller: str, limit: str) -> bool:
    """Whether a `min_input` or a `max_input` that is given once can leave out zero."""
    loops = all_loops(problem, controller)
    return any(_leaves_out_zero(problem, controller, limit, loop) for loop in loops)


def keep_absent_loops_off(problem: Problem) -> None:
    """A limit that is given once, and leaves out zero, would force an input on an absent loop.
    A beam has both its modules in any case."""
    if problem.spec.beam:
        return
    for name, written in problem.data["controller"].items():
        for limit in _LIMITS:
            is_single = limit in written and not isinstance(written[limit], list)
            if is_single and forces_an_input(problem, name, limit):
                for loop in absent_loops(problem, name):
                    problem.redefine(f"controller.{name}.{limit}.{loop}", constant(0.0))


def controller_of(problem: Problem, key: str) -> str | None:
    """The controller that a key belongs to. Its name may itself hold dots."""
    names = [name for name in problem.spec.controller if key.startswith(f"controller.{name}.")]
    return max(names, key=len, default=None)


def written_for_each_loop(problem: Problem, controller: str, name: str) -> list[Any] | None:
    """A gain, a law's constant or a limit, as the campaign has it or by default. None for any
    other key, unless that is written as a list too."""
    written, law = problem.data["controller"][controller], problem.spec.law_of(controller)
    value = written.get(name)
    if isinstance(value, list):
        return list(value)
    if law is None and name in PaperGains.model_fields:
        value = written.get(name, 0.0)
    elif law and name in law.constants and name not in ControllerKeys.model_fields:
        value = written.get(name, law.defaults.get(name))
    elif name not in _LIMITS:
        return None
    return None if value is None else [value] * problem.spec.controller[controller].loops


def pairs_for(problem: Problem, keys: Iterable[str]) -> dict[str, list[Any]]:
    """For those keys in which a single value would reach an absent loop."""
    pairs = {}
    for key in keys:
        controller = controller_of(problem, key)
        if controller is None:
            continue
        pair = written_for_each_loop(
            problem, controller, key.removeprefix(f"controller.{controller}.")
        )
        absent = absent_loops(problem, controller)
        if pair is not None and absent:
            pairs[key] = [kept if loop in absent else None for loop, kept in enumerate(pair)]
    return pairs


def for_existing_loops(pairs: Pairs, key: str, value: Any) -> Any:
    """The value to write under a key. A whole pair, or None, stays as it is."""
    if key not in pairs or value is None or isinstance(value, list):
        return value
    return [value if kept is None else kept for kept in pairs[key]]


def metric_of(problem: Problem, text: str) -> Metric:
    """The chatter of a machine with one loop is that loop's."""
    found = problem.metric(text)
    if found.is_of_errors and found.loop is None:
        return found._replace(loop=only_loop(problem))
    return found


def is_open_loop(problem: Problem, controller: str) -> bool:
    """Whether it is the paper's law with no gain at all, as in a campaign without a controller."""
    return not (problem.spec.law_of(controller) or acting_loops(problem, controller))
