"""A batch's plants, disturbances and controllers, laid out as the kernel takes them."""

import math
from typing import Any

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.beam import ZERO_CELSIUS
from robust_asmc.campaign.binding import SENSOR_SEED
from robust_asmc.campaign.schema import INSIDE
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
from robust_asmc.kernel.tiles import LANES, aligned_zeros, pack
from robust_asmc.model.controllers import is_ideal_loop
from robust_asmc.model.plants import Plants
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.law_compiler import assemble
from robust_asmc.solver.settings import PLAIN

_UNLIMITED = 1e100  # Not infinity, whose product with zero is NaN.

_KINDS = {
    "constant": signals.CONSTANT,
    "sine": signals.SINE,
    "chirp": signals.CHIRP,
    "square": signals.SQUARE,
    "noise": signals.NOISE,
    "table": signals.TABLE,
}


def _pack_term(job: Job, plants: Plants, index: int, end: int) -> Array:
    def value(name: str, default: float = 0.0) -> Floats:
        return plants.scalar(f"disturbance.{index}.{name}.{end}", default)

    term = job.problem.spec.disturbance[index]
    start, frequency, phase = value("start"), value("frequency"), value("phase") / math.tau
    sweep = np.zeros(plants.count)
    if term.kind == "chirp":
        length = value("stop", job.settings.duration) - start
        np.divide(value("final_frequency") - frequency, 2 * length, out=sweep, where=length > 0)
        # The sweep and its phase begin at `start`; expand them in absolute time.
        phase, frequency = (
            phase + start * (sweep * start - frequency),
            frequency - 2 * sweep * start,
        )
    elif term.kind == "noise":
        frequency, phase = 2 * value("bandwidth"), value("seed")
    return pack(
        signals.TERM,
        plants.count,
        amplitude=plants.amplitude(index, end),
        start=start,
        stop=value("stop", np.inf),
        phase=phase,
        frequency=frequency,
        sweep=sweep,
        key=value("seed"),
    )


def pack_signals(job: Job, plants: Plants) -> signals.Signals:
    disturbances, pairs = job.problem.spec.disturbance, job.problem.terms
    profiles = job.problem.source_profiles
    terms = aligned_zeros(plants.count // LANES, len(pairs), dtype=signals.TERM)
    layout, table = np.zeros((len(pairs), 4), np.int64), np.zeros((0, 2))
    for slot, (index, end) in enumerate(pairs):
        terms[:, slot] = _pack_term(job, plants, index, end)
        first = len(table)
        if recorded := job.problem.tables.get(f"disturbance.{index}"):
            table = np.vstack([table, np.column_stack([recorded["time"], recorded["value"]])])
        channel = INSIDE + profiles.index(job.problem.sources[index]) if end == INSIDE else end
        layout[slot] = _KINDS[disturbances[index].kind], channel, first, len(table) - 1
    lead, reach, nudge = job.scheme.lead, 0.5, 0.0
    if job.settings.revision == PLAIN:
        lead, side = job.scheme.plain_instant
        reach, nudge = 0.0, side * 1e-6 * job.settings.dt
    shape = aligned_zeros(signals.BLOCK, LANES)
    block = aligned_zeros(2 + len(profiles), signals.BLOCK, LANES)
    return signals.Signals(terms, layout, table, lead, reach, nudge, shape, block)


def _pack_modules(job: Job, plants: Plants) -> Array:
    if not job.is_beam:
        return aligned_zeros(0, dtype=MODULES)
    names = ("joule", "equilibrium", "nominal_joule", "feedforward")
    return pack(
        MODULES,
        plants.count,
        target=plants.pair("beam.target") + ZERO_CELSIUS,
        coldest=-0.5 / plants.pair("beam.nominal_joule"),
        current_limit=plants.pair("beam.current_limit", math.sqrt(_UNLIMITED)),
        **{name: plants.pair(f"beam.{name}") for name in names},
    )


def pack_law(job: Job, plants: Plants, controller: str) -> Any:
    def pair(name: str, default: float = 0.0) -> Floats:
        return plants.pair(f"controller.{controller}.{name}", default)

    timeline = job.timelines[controller]
    dt, sample_time = timeline.dt, job.problem.spec.controller[controller].sample_time
    start = plants.scalar(f"controller.{controller}.start")
    delay = np.minimum(np.round(pair("delay") / dt, 6), timeline.total)
    loops = pack(
        LOOP,
        plants.count,
        start=start,
        adapt_start=np.maximum(start, plants.scalar(f"controller.{controller}.adapt_start")),
        noise_key=plants.values.get(SENSOR_SEED, 0.0),
        k=pair("k"),
        gamma=pair("gamma"),
        alpha=pair("alpha"),
        dead_zone=pair("dead_zone"),
        least=np.maximum(-pair("saturation", _UNLIMITED), pair("min_input", -_UNLIMITED)),
        most=np.minimum(pair("saturation", _UNLIMITED), pair("max_input", _UNLIMITED)),
        lag=plants.pair("plant.actuator_lag"),
        actuator=-plants.pair("beam.equilibrium"),  # A beam's modules start cold.
        noise=pair("sensor_noise"),
        quantum=pair("quantisation"),
        delay=delay,
        state=np.broadcast_to(plants.initial_ends, (2, plants.count)),
        gain=pair("initial_gain"),
    )
    if is_ideal_loop(job.problem, controller):
        return (Averaged if job.scheme.takes_means else Ideal)(
            loops, aligned_zeros(1, dtype=INVERSE)
        )
    if not sample_time:
        half_step, response = (
            timeline.stretches["size"][0] * dt / 2,
            aligned_zeros(1, dtype=RESPONSE),
        )
        return Limited(
            loops, job.scheme.takes_means, half_step, response, _pack_modules(job, plants)
        )
    ring = 2 ** (math.ceil(delay.max()) + 1).bit_length() if delay.any() else 0
    law, ticks = job.problem.spec.law_of(controller), round(sample_time / dt)
    return Sampled(
        loops,
        assemble(law, plants, controller) if law else Paper(ticks * dt),
        dt,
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
        modules=_pack_modules(job, plants),
    )
