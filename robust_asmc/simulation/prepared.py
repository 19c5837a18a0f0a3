"""A batch's plants, with all that their controllers can share, and one run of the kernel."""

from typing import NamedTuple

import numpy as np

from robust_asmc.arrays import Array, Arrays, Floats
from robust_asmc.errors import RunError
from robust_asmc.kernel import loop as kernel
from robust_asmc.kernel.clock import Clock
from robust_asmc.kernel.gauges import Gauges
from robust_asmc.kernel.rig import Rig
from robust_asmc.kernel.tiles import pad_to_tiles
from robust_asmc.model.controllers import Controller
from robust_asmc.model.meshed import Meshed
from robust_asmc.model.modes import growth_rate
from robust_asmc.model.plants import Plants
from robust_asmc.outputs import DIVERGED
from robust_asmc.simulation import measuring, packing
from robust_asmc.simulation.gauging import Gauging
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.measuring import certificate_results, integral, proportional_loop
from robust_asmc.simulation.rigging import Rigging
from robust_asmc.solver.schemes.base import System, require_decomposed
from robust_asmc.stability.theorem import certify, own_bounds
from robust_asmc.steady_state.statistics import MetricStatistics, RunStatistics


class Ran(NamedTuple):
    controller: Controller
    outputs: Arrays
    statistics: RunStatistics
    proportional: tuple[Floats, Floats]
    """As `proportional_loop` gives it."""
    tails: dict[str, MetricStatistics]


class Prepared:
    def __init__(
        self, job: Job, inputs: Floats, nudges: Floats | None = None, whole_field: bool = False
    ) -> None:
        self.job, self.is_trial, self.whole_field = job, nudges is not None, whole_field
        self.count = inputs.shape[1]
        self.plants = plants = Plants(job.problem, np.ascontiguousarray(pad_to_tiles(inputs)))
        self.meshed, self.bounds = Meshed(plants, job.mesh), own_bounds(plants)
        if nudges is not None:
            self.meshed.nudge(1 + pad_to_tiles(nudges))
        self.chain = self.meshed.chain
        self.initial = plants.at_nodes("plant.initial", job.mesh)
        self.initial_energy = integral(job, plants.at_nodes("plant.initial", job.mesh, power=2))
        self.signals, self.sources = packing.pack_signals(job, plants), plants.sources(job.mesh)
        self._gains: bytes | None = None
        self._form: tuple[bool, bytes | None, list[str]] | None = None

    def _prepare(self, controller: Controller) -> None:
        """Find the proportional loop and the scheme, unless the last controller's will do."""
        job, chain, k = self.job, self.chain, controller.own_gain
        if self._gains != k.tobytes():
            self._gains, self._closed = k.tobytes(), chain.with_feedback(k)
            self._proportional = proportional_loop(job, self.plants, self._closed, self.sources)
        ideal, sampled = controller.is_ideal, controller.is_sampled
        form = ideal, None if sampled else self._gains, controller.sensors_inside
        if self._form != form:
            # Between its samples a plant is in open loop, whatever the law.
            closed = (
                (chain, growth_rate(chain)) if sampled else (self._closed, self._proportional[0])
            )
            inputs = np.array([*self.sources, *map(self.meshed.flux, job.problem.actuators)])
            inputs = inputs.reshape(-1, *chain.sink.shape)
            sensors = np.array(
                [self.meshed.weights(f"sensor.{n}") for n in controller.sensors_inside]
            )
            sensors = sensors.reshape(-1, *chain.sink.shape)
            system = System(
                self._closed if ideal else chain, self.initial, inputs, sensors, *closed
            )
            self._form = form
            fields = bool(job.points) or job.problem.reads_inside
            self._scheme = job.scheme(job.problem, job.settings, system, fields)

    def _rig(self, gauging: Gauging, controller: Controller, recorded: int) -> Rig | None:
        problem = self.job.problem
        if not (problem.spec.setpoint or problem.metrics or controller.is_placed):
            return None
        rigging = Rigging(gauging, controller, self.meshed)
        return rigging.pack(self._scheme, self.initial, self.initial_energy, recorded)

    def run(self, name: str, cancel: Array) -> Ran:
        controller = Controller(self.plants, name)
        self._prepare(controller)
        job, plants, scheme = self.job, self.plants, self._scheme
        timeline = job.timelines[name]
        certificate = certify(plants, self.bounds, controller, self.initial_energy)
        law = packing.pack_law(job, plants, controller)
        fields = len(timeline.recording.steps) if self.whole_field else int(job.points > 0)
        shape = fields, scheme.coordinates
        monitor = measuring.make_monitor(
            job, self.meshed, controller, certificate, self.initial_energy, shape, self.is_trial
        )
        stepper = scheme.stepper(controller.is_sampled, packing.exact_lags(job, controller))
        clock = Clock(timeline.stretches, timeline.dt)
        gauging = Gauging(job, controller, plants, self.is_trial)
        rig = self._rig(gauging, controller, fields * self.whole_field)
        outcome = kernel.simulate(stepper, law, rig, self.signals, monitor, clock, cancel)
        if outcome == kernel.CANCELLED:
            raise RunError("the batch was cancelled.")
        require_decomposed(outcome != kernel.NOT_DECOMPOSED)

        found = certificate_results(controller, certificate, *self._proportional)
        if "law_failed_at" in job.outputs:
            found["law_failed_at"] = measuring.law_failures(timeline, law, monitor)
        peaks = measuring.window_peaks(monitor)
        found |= measuring.metrics(job, plants, controller, monitor, peaks, law.loops, certificate)
        if job.points:
            found |= measuring.histories(job, name, monitor, scheme, rig)
        if self.is_trial:
            found |= measuring.error_scales(plants, controller, monitor, self.chain)
        # The written run is judged with the plants that fill its last tile.
        count = self.count if job.horizon else plants.count
        tails = self._measure_own(gauging, rig.gauges, found, count) if rig else {}
        statistics = measuring.run_statistics(
            job, plants, controller, monitor, peaks.norms, found, scheme.core_unit
        )
        return Ran(controller, found, statistics.of_first(count), self._proportional, tails)

    def _measure_own(
        self, gauging: Gauging, gauges: Gauges, found: Arrays, count: int
    ) -> dict[str, MetricStatistics]:
        """Add the campaign's own metrics to `found`, and give what the test of rest needs."""
        peak = found["peak_norm"]
        for name, values in gauging.values(gauges, found).items():
            found[name] = np.where(found["status"] == DIVERGED, np.inf, values)
        if self.is_trial:
            found |= gauging.floors(gauges, peak)
            return {}
        return {
            name: gauging.statistics(gauges, name, peak, count)
            for name in self.job.problem.followed_metrics
        }
