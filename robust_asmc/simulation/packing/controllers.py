"""A controller, with its sensors and actuators."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from robust_asmc.arrays import Floats
from robust_asmc.campaign.beam import ZERO_CELSIUS
from robust_asmc.campaign.binding import SENSOR_SEED
from robust_asmc.campaign.instruments import END_NAMES
from robust_asmc.campaign.loops import is_proven_absent
from robust_asmc.campaign.problem import Problem
from robust_asmc.kernel.controllers import noise
from robust_asmc.kernel.controllers.continuous import Continuous
from robust_asmc.kernel.controllers.controller import Limits, Wiring
from robust_asmc.kernel.controllers.courses import Courses
from robust_asmc.kernel.controllers.limited import Limited
from robust_asmc.kernel.controllers.peltier import Modules
from robust_asmc.kernel.controllers.sampled import Sampled, Sampling
from robust_asmc.kernel.controllers.sensors import Delay, Filter, Noise, SensorSettings
from robust_asmc.kernel.vectors import Scratch, fixed
from robust_asmc.model.controllers import Controller, greatest_controller
from robust_asmc.model.plants import Plants
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.packing.courses import at_an_instant, mean_over_a_step, pack_courses
from robust_asmc.simulation.packing.laws import pack_equations, pack_gains
from robust_asmc.solver.timeline import Timeline

KernelController = Continuous | Limited | Sampled


def _channel(problem: Problem, actuator: str) -> int:
    if actuator in END_NAMES:
        return END_NAMES.index(actuator)
    return len(END_NAMES) + len(problem.source_profiles) + problem.actuators.index(actuator)


def _wiring(problem: Problem, controller: Controller, probed: Sequence[str]) -> tuple[Wiring, ...]:
    signals, found = [*END_NAMES, *probed], []
    for loop, actuator in enumerate(controller.drives):
        is_absent = is_proven_absent(problem, controller.name, loop)
        drives = None if is_absent else _channel(problem, actuator)
        found.append(Wiring(signals.index(controller.sensor.names[loop]), drives))
    return tuple(found)


def _modules(plants: Plants) -> Modules | None:
    beam = plants.beam
    if not beam:
        return None
    return Modules(
        target=beam.target + ZERO_CELSIUS,
        joule=beam.joule,
        equilibrium=beam.equilibrium,
        nominal_joule=beam.nominal_joule,
        coldest=-0.5 / beam.nominal_joule,
        feedforward=beam.feedforward,
        current_limit=beam.current_limit,
    )


def _has_lag(problem: Problem, controller: Controller) -> bool:
    return bool(greatest_controller(problem, controller.name).actuator.lag.any())


def exact_lags(job: Job, controller: Controller) -> Floats | None:
    """None unless the scheme is to step them exactly, which holds for all plants alike."""
    at_ends = [name for name in controller.drives if name in END_NAMES]
    has_one_each = 0 < len(at_ends) == len({*at_ends})
    if controller.is_sampled and has_one_each and _has_lag(job.problem, controller):
        return controller.actuator.at_ends(controller.actuator.lag)
    return None


def _as_ratio(sample_time: float, ticks: int) -> tuple[float, float]:
    """The step as whole numbers, if small ones give it."""
    meant = Fraction(sample_time).limit_denominator(10**9)
    if float(meant) != sample_time:
        return sample_time, float(ticks)
    return float(meant.numerator), float(meant.denominator * ticks)


def _sensors(
    plants: Plants, controller: Controller, timeline: Timeline, ticks: int
) -> SensorSettings:
    """A part that no plant of the batch has is left out. That changes no result."""
    sensor, loops = controller.sensor, controller.loops
    lag, changing = sensor.lag, sensor.changing_biases
    bias = np.where([[course is None] for course in changing], sensor.bias, 0.0)
    drifts = pack_courses(
        [at_an_instant(course) if course else None for course in changing], plants
    )
    has_filter = lag.any() or bias.any()
    found = SensorSettings(Filter(lag, bias) if has_filter else None, drifts, None, None, None)
    delay = np.minimum(np.round(sensor.delay / timeline.dt, 6), timeline.total)
    if delay.any():
        remembered = 2 ** (math.ceil(delay.max()) + 1).bit_length()
        found = found._replace(delay=Delay(sensor.delay, delay, Scratch(remembered, loops)))
    if sensor.sensor_noise.any():
        key = plants.values.get(SENSOR_SEED, plants.constant(0.0))
        stream = noise.Stream(key, timeline.dt, ticks, noise.room_for_draws(loops))
        found = found._replace(
            noise=Noise(sensor.sensor_noise, noise.draw.bind(stream), stream.draws)
        )
    if sensor.quantisation.any():
        found = found._replace(quantum=sensor.quantisation)
    return found


def _gains(plants: Plants, controller: Controller) -> Courses | None:
    problem, keys = plants.problem, (f"actuator.{name}.gain" for name in controller.drives)
    return pack_courses(
        [
            mean_over_a_step(problem.courses.get(key) or problem.expression(key))
            if key in problem.quantities
            else None
            for key in keys
        ],
        plants,
    )


def pack_controller(
    job: Job, plants: Plants, controller: Controller, probed: Sequence[str]
) -> KernelController:
    """`probed` are the sensors that the first probes stand for."""
    timeline, actuator = job.timeline(controller.name), controller.actuator
    wiring = _wiring(job.problem, controller, probed)
    adapt_start = np.maximum(controller.start, controller.adapt_start)
    limits = Limits(controller.start, adapt_start, actuator.least, actuator.most)
    sample_time, takes_means = controller.sample_time, job.scheme.takes_means
    if sample_time is None:
        latest = float(adapt_start.max()) if adapt_start.any() else -math.inf
        continuous = Continuous(
            wiring, pack_gains(controller.law), limits, latest, fixed(takes_means)
        )
        if controller.is_ideal:
            return continuous
        half_step = timeline.stretches["size"][0] * timeline.dt / 2
        return Limited(continuous, half_step, actuator.lag, _modules(plants))
    ticks = round(sample_time / timeline.dt)
    written = controller.written
    return Sampled(
        wiring,
        pack_equations(written, sample_time) if written else pack_gains(controller.law),
        Sampling(
            timeline.dt,
            _as_ratio(sample_time, ticks),
            ticks,
            math.ceil(timeline.tail),
            float(timeline.total),
        ),
        limits,
        _sensors(plants, controller, timeline, ticks),
        actuator.lag if actuator.lag.any() else None,
        _gains(plants, controller),
        takes_means,
        _modules(plants),
    )
