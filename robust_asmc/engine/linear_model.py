"""One plant as a state-space model of python-control."""

import math
from typing import Any

import numpy as np

from robust_asmc.arrays import Floats
from robust_asmc.campaign.campaign import Campaign, problem_of
from robust_asmc.campaign.instruments import END_NAMES
from robust_asmc.campaign.problem import Problem
from robust_asmc.errors import InputError
from robust_asmc.model.controllers import Controller
from robust_asmc.model.draws import draw
from robust_asmc.model.meshed import Meshed
from robust_asmc.model.plants import Plants
from robust_asmc.results.run import ResultsLike, Run
from robust_asmc.solver.first_guess import mesh_for_layer
from robust_asmc.stability.linear_loop import LEAST_B, delivered_share
from robust_asmc.stability.sampled_plant import modes_between, shifts_for_frequencies
from robust_asmc.words.messages import require_controller

_QUICKEST = 1e-4  # Of the duration, where no sample time says how fast the model must be.
_FINENESS = 4


def linear_model(
    results: ResultsLike | Campaign, sample: int = 0, *, controller: str | None = None
) -> Any:
    """One plant as a continuous ``control.StateSpace``. It needs python-control.

    The model has the lags of the actuators and the sensors, and the actuators' gains as they start.
    It has neither the controller, nor its delay and its sampling.

    Parameters
    ----------
    results
        Results, the path of their file, or a `Campaign`, whose plant is then drawn.
    sample
        The plant's number.
    controller
        The inputs are the actuators that it drives, and the outputs the sensors that it reads. It
        is the first by default. Without any, they are the two ends and all that lie inside.

    Returns
    -------
    control.StateSpace
        Its inputs and outputs have the campaign's names, and its time is in seconds.

    Examples
    --------
    >>> ra.linear_model("quickstart.nc", 17).input_labels
    ['left', 'right']
    """
    try:
        import control
    except ImportError:
        raise InputError(
            'linear_model needs python-control. Install it with pip install "robust-asmc[control]".'
        ) from None
    problem, inputs = _plant(results, sample)
    require_controller(controller, problem.spec.controller)
    if problem.has_flow or problem.is_nonlinear:
        raise InputError(
            "a plant with a flow, or with heat that depends on z, has no linear model. Put the "
            "heat's slope into reaction and a, and leave out the flow."
        )
    plants, name = Plants(problem, inputs), controller or next(iter(problem.spec.controller))
    own = Controller(plants, name)
    reads, drives = own.sensor.names, own.drives
    gains, lags = delivered_share(plants, own, is_at_start=True)[:, 0], own.actuator.lag[:, 0]
    if problem.is_open_loop:
        reads = tuple(dict.fromkeys([*END_NAMES, *problem.spec.sensor]))
        drives = tuple(dict.fromkeys([*END_NAMES, *problem.spec.actuator]))
        gains = np.array([plants.scalar(f"actuator.{n}.gain", 1.0).item() for n in drives])
        lags = np.append(lags, np.full(len(drives) - len(lags), lags[0]))
    quickest = own.sample_time or _QUICKEST * problem.spec.solver.duration
    body = _body(plants, reads, drives, quickest)

    def lagging(times: Any, factors: Any) -> Any:
        pairs = zip(times, factors, strict=True)
        return control.append(*(control.ss(control.tf([k], [time, 1])) for time, k in pairs))

    sensors = [plants.scalar(f"sensor.{n}.lag", 0.0).item() for n in reads]
    whole = lagging(sensors, np.ones(len(reads))) * control.ss(*body) * lagging(lags, gains)
    names = {"inputs": _distinct(drives), "outputs": _distinct(reads), "name": f"plant{sample}"}
    return control.ss(whole.A, whole.B, whole.C, whole.D, **names)


def _plant(results: ResultsLike | Campaign, sample: int) -> tuple[Problem, Floats]:
    if isinstance(results, Campaign):
        problem = problem_of(results)
        if sample in range(problem.samples):
            return problem, draw(problem, int(sample), int(sample) + 1)
    else:
        run = Run.of(results)
        run.require_replayable("a linear model")
        places = np.flatnonzero(run.numbers == int(sample))
        if places.size:
            return run.campaign.problem, run.dataset["inputs"].values[places[:1]].T
    raise InputError(f"sample = {sample}: there is no such plant. Count the plants from 0.")


def _body(
    plants: Plants, reads: tuple[str, ...], drives: tuple[str, ...], quickest: float
) -> tuple[Floats, ...]:
    """A, B, C and D."""
    problem = plants.problem
    layer = math.sqrt(problem.extent("plant.diffusion")[0] * quickest)
    meshed = Meshed(plants, mesh_for_layer(problem, layer, _FINENESS)).softened(LEAST_B)
    shifts = shifts_for_frequencies(problem, quickest) + 2
    found = modes_between(meshed, reads, drives, np.array([quickest]), shifts)
    rates, sensed, driven, direct = (part[0] for part in found)
    matter = sensed.any(axis=0) & driven.any(axis=0)
    return np.diag(-rates[matter]), driven[:, matter].T, sensed[:, matter], direct


def _distinct(names: tuple[str, ...]) -> list[str]:
    """Two loops may share a sensor or an actuator."""
    return [f"{name}_{n}" if names.count(name) > 1 else name for n, name in enumerate(names)]
