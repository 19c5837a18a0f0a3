"""A batch's plants, disturbances and controllers, laid out as the kernel takes them."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from robust_asmc.arrays import Array
from robust_asmc.campaign.beam import ZERO_CELSIUS
from robust_asmc.campaign.binding import SENSOR_SEED
from robust_asmc.campaign.disturbances import INSIDE
from robust_asmc.campaign.instruments import END_NAMES
from robust_asmc.kernel import signals
from robust_asmc.kernel.continuous import Averaged, Ideal
from robust_asmc.kernel.law import LOOP
from robust_asmc.kernel.limited import Limited
from robust_asmc.kernel.noise import NOISE_BLOCK
from robust_asmc.kernel.peltier import MODULES
from robust_asmc.kernel.relay import INVERSE
from robust_asmc.kernel.rules import Paper
from robust_asmc.kernel.sampled import Sampled
from robust_asmc.kernel.stepper import RESPONSE
from robust_asmc.kernel.tiles import LANES, aligned_zeros, pack, scratch, to_tiles
from robust_asmc.model.controllers import Controller, greatest_controller
from robust_asmc.model.disturbances import Term
from robust_asmc.model.plants import Plants
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.law_compiler import assemble

_FOR_EVER = 1e100  # Seconds.
_NUDGE = 1e-6  # Of a step: how far to either side of an instant a set-point is read.


def pack_terms(job: Job, plants: Plants, given: list[Term]) -> tuple[Array, Array, Array]:
    """The first three parts of `Signals`."""
    terms = aligned_zeros(plants.count // LANES, len(given), dtype=signals.TERM)
    layout, table = np.zeros((len(given), 4), np.int64), np.zeros((0, 2))
    for slot, term in enumerate(given):
        fields = {"amplitude": term.scaled_amplitude, "start": term.start, "stop": term.stop}
        if job.horizon or term.is_setpoint:
            fields |= {"stop": term.final_stop, "turn": term.turn}
        fields |= term.kernel_fields(job.settings.duration)
        terms[:, slot] = pack(signals.TERM, plants.count, **fields)
        first, channel = len(table), term.end
        if term.record:
            table = np.vstack([table, np.column_stack([term.record["time"], term.record["value"]])])
            if term.is_setpoint:  # It holds its last value.
                table = np.vstack([table, [_FOR_EVER, table[-1, 1]]])
        if term.end == INSIDE:
            channel += job.problem.source_profiles.index(job.problem.sources[term.table])
        layout[slot] = signals.KINDS[term.kind], channel, first, len(table) - 1
    return terms, layout, table


def pack_signals(job: Job, plants: Plants) -> signals.Signals:
    """The disturbances, each of which enters a step by its mean over that step."""
    lead, reach, nudge = job.scheme.lead, 0.5, 0.0
    shape = aligned_zeros(signals.BLOCK, LANES)
    block = aligned_zeros(2 + job.problem.inner_inputs, signals.BLOCK, LANES)
    terms = pack_terms(job, plants, plants.terms)
    return signals.Signals(*terms, lead, reach, nudge, job.settings.duration, shape, block)


def pack_setpoints(
    job: Job, plants: Plants, controller: Controller, block: Array
) -> tuple[signals.Signals, signals.Signals]:
    """As they are just after some instants, which fill `block`, and just before one."""
    terms, nudge = (
        pack_terms(job, plants, plants.setpoints),
        _NUDGE * job.settings.dts[controller.name],
    )
    written, shape = job.settings.duration, aligned_zeros(block.shape[1], LANES)
    return (
        signals.Signals(*terms, 0.0, 0.0, nudge, written, shape, block),
        signals.Signals(*terms, 0.0, 0.0, -nudge, written, shape, aligned_zeros(2, 1, LANES)),
    )


def _pack_modules(plants: Plants) -> Array:
    beam = plants.beam
    if not beam:
        return aligned_zeros(0, dtype=MODULES)
    return pack(
        MODULES,
        plants.count,
        target=beam.target + ZERO_CELSIUS,
        coldest=-0.5 / beam.nominal_joule,
        current_limit=beam.current_limit,
        joule=beam.joule,
        equilibrium=beam.equilibrium,
        nominal_joule=beam.nominal_joule,
        feedforward=beam.feedforward,
    )


def exact_lags(job: Job, controller: Controller) -> Array:
    """Empty unless the scheme is to step them exactly, which holds for all plants alike."""
    lags = greatest_controller(job.problem, controller.name).actuator.lag.any()
    if lags and controller.is_sampled and controller.drives == END_NAMES:
        return to_tiles(controller.actuator.lag)
    return aligned_zeros(0, 2, LANES)


def _as_ratio(sample_time: float, ticks: int) -> tuple[float, float]:
    """The step as whole numbers, if small ones give it."""
    meant = Fraction(sample_time).limit_denominator(10**9)
    if float(meant) != sample_time:
        return sample_time, float(ticks)
    return float(meant.numerator), float(meant.denominator * ticks)


def pack_law(job: Job, plants: Plants, controller: Controller) -> Any:
    timeline, law, sensor, actuator = (
        job.timelines[controller.name],
        controller.law,
        controller.sensor,
        controller.actuator,
    )
    dt, sample_time = timeline.dt, controller.sample_time
    delay = np.minimum(np.round(sensor.delay / dt, 6), timeline.total)
    inside, elsewhere = (
        (names[0] != END_NAMES[0], names[1] != END_NAMES[1])
        for names in (controller.drives, sensor.names)
    )
    cold = (
        np.where(np.array(inside)[:, None], 0.0, -plants.beam.equilibrium) if plants.beam else -0.0
    )
    adapt_start = np.maximum(controller.start, controller.adapt_start)
    loops = pack(
        LOOP,
        plants.count,
        start=controller.start,
        adapt_start=adapt_start,
        noise_key=plants.values.get(SENSOR_SEED, 0.0),
        k=law.k,
        gamma=law.gamma,
        alpha=law.alpha,
        dead_zone=law.dead_zone,
        least=actuator.least,
        most=actuator.most,
        lag=actuator.lag,
        actuator=cold,  # A beam's modules start cold.
        noise=sensor.sensor_noise,
        quantum=sensor.quantisation,
        delay=delay,
        state=np.broadcast_to(plants.initial_ends, (2, plants.count)),
        gain=law.initial_gain,
    )
    latest = bool(adapt_start.any()), float(adapt_start.max())
    if controller.is_ideal:
        return (Averaged if job.scheme.takes_means else Ideal)(loops, scratch(INVERSE), *latest)
    if not sample_time:
        half_step, response = timeline.stretches["size"][0] * dt / 2, scratch(RESPONSE)
        return Limited(
            loops, *latest, job.scheme.takes_means, half_step, response, _pack_modules(plants)
        )
    ring = 2 ** (math.ceil(delay.max()) + 1).bit_length() if delay.any() else 0
    ticks = round(sample_time / dt)
    return Sampled(
        loops,
        assemble(controller.written, sample_time) if controller.written else Paper(ticks * dt),
        dt,
        _as_ratio(sample_time, ticks),
        ticks_per_sample=ticks,
        tail_start=math.ceil(timeline.tail),
        duration=timeline.total,
        quantised=bool(loops["quantum"].any()),
        lagging=bool(loops["lag"].any()),
        averaged=job.scheme.takes_means,
        counts=np.zeros(4, np.int64),
        noise=aligned_zeros(NOISE_BLOCK * bool(loops["noise"].any()), 2, LANES),
        past=aligned_zeros(ring, 2, LANES),
        reading=aligned_zeros(2, LANES),
        modules=_pack_modules(plants),
        heats_inside=inside,
        reads_elsewhere=elsewhere,
    )
