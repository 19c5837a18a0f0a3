"""A batch's plants, with all that their controllers can share, and one run of the kernel."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robust_asmc.arrays import Array, Arrays, Floats, sum_of_rows
from robust_asmc.errors import InputError, RunError
from robust_asmc.kernel import closed_loop
from robust_asmc.kernel.inputs.clock import Clock
from robust_asmc.kernel.inputs.signals import Generator
from robust_asmc.kernel.modes.statics import Statics
from robust_asmc.kernel.outputs.peaks import PeakFinder
from robust_asmc.kernel.schemes.heated import UNDEFINED_HEAT, Heated
from robust_asmc.kernel.vectors import LANES, pad_to_tiles
from robust_asmc.model.controllers import Controller, has_massive_ends
from robust_asmc.model.meshed import Meshed
from robust_asmc.model.modes import statics_of
from robust_asmc.model.plants import Plants
from robust_asmc.outputs import DIVERGED
from robust_asmc.simulation import measuring
from robust_asmc.simulation.gauging import Gauging
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.measuring import certificate_results, proportional_loop
from robust_asmc.simulation.packing.controllers import exact_lags, pack_controller
from robust_asmc.simulation.packing.heat import pack_heat
from robust_asmc.simulation.packing.outputs import pack_outputs
from robust_asmc.simulation.packing.rigging import Rigging
from robust_asmc.simulation.packing.signals import pack_disturbances, pack_own_jumps, pack_setpoints
from robust_asmc.solver.schemes.base import System, require_decomposed
from robust_asmc.stability.theorem import certify, own_bounds
from robust_asmc.steady_state.statistics import MetricStatistics, RunStatistics


def new_cancel_flag() -> Array:
    return np.zeros(1, np.int64)


def _require_finished(job: Job, outcome: int) -> None:
    if outcome == closed_loop.CANCELLED:
        raise RunError("the batch was cancelled.")
    if outcome == UNDEFINED_HEAT:
        keys = dict.fromkeys(job.problem.written[key][0] for key in job.problem.heats)
        raise InputError(
            f"{' or '.join(keys)} has no value at a state that a plant reached. Guard its roots, "
            "powers and logarithms: write z * abs(z)^0.25 for z^1.25, or use max(z, 0)."
        )
    require_decomposed(outcome)


class Ran(NamedTuple):
    controller: Controller
    outputs: Arrays
    statistics: RunStatistics
    meshed: Meshed
    """Any heat is linearised at the state that the plants reached."""
    proportional: Statics
    """As `proportional_loop` gives it."""
    tails: dict[str, MetricStatistics]


class Prepared:
    """A trial is run only to be compared with. It has no test of rest, but the scales of errors."""

    def __init__(
        self, job: Job, inputs: Floats, is_trial: bool = False, whole_field: bool = False
    ) -> None:
        self.job, self.is_trial, self.whole_field = job, is_trial, whole_field
        self.count = inputs.shape[1]
        self.plants = plants = Plants(job.problem, np.ascontiguousarray(pad_to_tiles(inputs)))
        self.meshed, self.bounds = Meshed(plants, job.mesh), own_bounds(plants)
        self.chain = self.meshed.chain
        body, volumes = plants.body, plants.body.volumes(job.mesh)
        self.initial = body.by_mass("plant.initial", job.mesh)
        self.initial_energy = sum_of_rows(volumes * body.by_volume("plant.initial", job.mesh, 2))
        self._norm_weights = volumes if job.problem.weighs_the_norm else None
        self._disturbances, self.sources = pack_disturbances(job, plants), plants.sources(job.mesh)
        self._gains: bytes | None = None
        self._form: tuple[bool, bytes | None, list[str]] | None = None

    def _prepare(self, controller: Controller) -> None:
        """Find the proportional loop and the scheme, unless the last controller's will do."""
        job, chain, k = self.job, self.chain, controller.own_gain
        if self._gains != k.tobytes():
            self._gains, self._closed = k.tobytes(), chain.with_feedback(k)
            self._proportional = proportional_loop(job, self.plants, self._closed, self.sources)
        ideal, sampled = controller.is_ideal, controller.is_sampled
        keen = job.problem.keen_sensors(controller.name)
        form = ideal, None if sampled else self._gains, keen
        if self._form != form:
            # Between its samples a plant is in open loop, whatever the law.
            closed = (chain, statics_of(chain)) if sampled else (self._closed, self._proportional)
            inputs = np.array([*self.sources, *map(self.meshed.flux, job.problem.actuators)])
            inputs = inputs.reshape(-1, *chain.shape)
            sensors = np.array([self.meshed.weights(f"sensor.{n}") for n in keen])
            sensors = sensors.reshape(-1, *chain.shape)
            system = System(
                *(self._closed if ideal else chain, self.initial, inputs, sensors),
                *(*closed, self._norm_weights),
            )
            self._form = form
            fields = bool(job.points) or job.problem.reads_inside
            self._scheme = job.scheme(job.problem, job.settings, system, fields)

    def _inputs(
        self, controller: Controller, rigging: Rigging, cancel: Array
    ) -> closed_loop.Inputs:
        job, plants, timeline = self.job, self.plants, self.job.timeline(controller.name)
        setpoints = None
        if job.problem.spec.setpoint or job.problem.spec.named_disturbances:
            setpoints = pack_setpoints(job, plants, timeline.dt, rigging.trace_values)
        are_ends_massive = job.is_beam or has_massive_ends(job.problem)
        are_ends_massive &= self._norm_weights is None
        return closed_loop.Inputs(
            clock=Clock.of(timeline.stretches, timeline.dt),
            rows=rigging.rows,
            disturbances=Generator.of(self._disturbances._replace(dt=timeline.dt)),
            setpoints=setpoints,
            own_jumps=pack_own_jumps(job, plants, controller),
            initial_ends=plants.initial_ends,
            initial_squared_norm=self.initial_energy,
            end_masses=self.meshed.end_mass if are_ends_massive else None,
            cancel=cancel,
        )

    def run(self, name: str, cancel: Array) -> Ran:
        controller = Controller(self.plants, name)
        self._prepare(controller)
        job, plants, scheme = self.job, self.plants, self._scheme
        certificate = certify(plants, self.bounds, controller, self.initial_energy)
        gauging = Gauging(job, controller, self.meshed, self.is_trial)
        rigging = Rigging(gauging, controller, self.meshed, scheme, self.initial)
        packed = pack_controller(job, plants, controller, rigging.sensors)
        measured = pack_outputs(
            job,
            plants,
            controller,
            scheme,
            certificate,
            self.initial_energy,
            is_trial=self.is_trial,
            whole_field=self.whole_field,
        )
        is_unrolled = job.repays_unrolling(name)
        stepped = scheme.for_kernel(controller.is_sampled, exact_lags(job, controller), is_unrolled)
        heat = pack_heat(self.meshed, measured.peaks.limit) if job.problem.heats else None
        outcome = closed_loop.simulate(
            Heated(stepped, heat) if heat else stepped,
            packed,
            rigging.probes,
            self._inputs(controller, rigging, cancel),
            closed_loop.Outputs(
                measured.totals,
                PeakFinder.of(measured.peaks),
                measured.gain_peaks,
                measured.moments,
                measured.histories,
                rigging.trace(self.initial_energy),
            ),
        )
        _require_finished(job, outcome)

        found = certificate_results(job, controller, certificate, self._proportional)
        if "law_failed_at" in job.outputs:
            found["law_failed_at"] = measuring.law_failures(job.timeline(name), packed, measured)
        found |= measuring.metrics(job, plants, controller, measured, certificate)
        found["gain_runaway"] &= ~certificate.certified & np.isnan(found["comparison_bound"])
        found |= measuring.close_calls(controller, measured)
        if job.points:
            found |= measuring.histories(job, controller, measured, scheme, self.count)
        if self.is_trial:
            found |= measuring.error_scales(plants, measured, self._proportional)
        # The written run is judged with the plants that fill its last tile.
        count = self.count if job.horizon else plants.count
        tails = self._measure_own(gauging, found, count)
        statistics = measuring.run_statistics(job, controller, measured).of_first(count)
        if not heat or self.is_trial:
            return Ran(controller, found, statistics, self.meshed, self._proportional, tails)
        reached = np.where(found["status"] == DIVERGED, self.initial, heat.reached)
        tangent = self.meshed.linearised(reached, job.duration)
        closed = tangent.chain.with_feedback(controller.own_gain)
        proportional = proportional_loop(job, plants, closed, self.sources)
        return Ran(controller, found, statistics, tangent, proportional, tails)

    def _measure_own(
        self, gauging: Gauging, found: Arrays, count: int
    ) -> dict[str, MetricStatistics]:
        """Add the campaign's own metrics to `found`, and give what the test of rest needs."""
        peak = found["peak_norm"]
        for name, values in gauging.values(found).items():
            found[name] = np.where(found["status"] == DIVERGED, np.inf, values)
        found |= gauging.grazes() | gauging.late_rises()
        if self.is_trial:
            found |= gauging.floors(peak)
            return {}
        resting = self.job.problem.resting_metrics
        return {name: gauging.statistics(name, peak, count) for name in resting}


class Part(NamedTuple):
    plants: slice
    prepared: Prepared


def parts_of(
    job: Job, inputs: Floats, is_trial: bool = False, whole_field: bool = False
) -> Iterator[Part]:
    """The plants `inputs`, so many at a time that their arrays stay small."""
    count = inputs.shape[1]
    size = LANES * math.ceil(count / math.ceil(count / job.plants_at_a_time) / LANES)
    size = 1 if job.is_alone else size
    for start in range(0, count, size):
        plants = slice(start, start + size)
        own = replace(job, plant=tuple(inputs[:, start].tolist())) if job.is_alone else job
        yield Part(plants, Prepared(own, inputs[:, plants], is_trial, whole_field))


def joined(parts: list[Arrays]) -> Arrays:
    """The outputs of several parts, as those of one."""
    if len(parts) == 1:
        return parts[0]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def without_padding(outputs: Arrays, count: int) -> Arrays:
    return {name: values[:count] for name, values in outputs.items()}


def trial_outputs(
    job: Job, controllers: Sequence[str], inputs: Floats, cancel: Array | None = None
) -> list[Arrays]:
    """Of the plants `inputs`, under each of these controllers."""
    cancel = new_cancel_flag() if cancel is None else cancel
    found = [
        [
            without_padding(prepared.run(name, cancel).outputs, prepared.count)
            for name in controllers
        ]
        for _, prepared in parts_of(job, inputs, is_trial=True)
    ]
    return [joined(list(own)) for own in zip(*found, strict=True)]
