"""A controller's set-points, sensors and actuators, laid out as the kernel takes them."""

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.instruments import END_NAMES
from robust_asmc.campaign.own_metrics import EXTREMES, signal
from robust_asmc.campaign.problem import Problem
from robust_asmc.kernel.rig import INSTANTS, ROWS, SENSING, SETPOINT, Rig
from robust_asmc.kernel.signals import BLOCK
from robust_asmc.kernel.tiles import LANES, aligned_zeros, pack, to_tiles
from robust_asmc.model.controllers import Controller
from robust_asmc.model.meshed import Meshed
from robust_asmc.model.plants import Plants
from robust_asmc.simulation.assembler import Assembler
from robust_asmc.simulation.gauging import Gauging
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.packing import pack_setpoints
from robust_asmc.solver.schemes.base import Scheme

_AT_ONCE = 1e-6  # b over a.


def _channel(problem: Problem, actuator: str) -> int:
    if actuator in END_NAMES:
        return END_NAMES.index(actuator)
    return 2 + len(problem.source_profiles) + problem.actuators.index(actuator)


def _feedback(job: Job, controller: Controller) -> tuple[float, float]:
    if not controller.is_ideal:
        return 0.0, 0.0
    return (0.5, 0.5) if job.scheme.takes_means else (0.0, 1.0)


class Rigging:
    """For one batch under one controller."""

    def __init__(self, gauging: Gauging, controller: Controller, meshed: Meshed) -> None:
        self._gauging, self._controller, self._meshed = gauging, controller, meshed
        used = {*gauging.names, *map(signal, controller.sensor.names)}
        inside = (name for name in gauging.job.problem.spec.sensor if name not in END_NAMES)
        self._sensors = [name for name in inside if signal(name) in used]
        self._points = [n for n in controller.drives if meshed.is_point(f"actuator.{n}")]
        self._extremes = gauging.uses(*EXTREMES)
        self._corners = [f"actuator.{name}" for name in self._points * self._extremes]
        self._probes = [f"sensor.{name}" for name in self._sensors] + self._corners
        self._rows = [*ROWS, *self._sensors, *map(str, range(len(self._corners)))]

    def _start(self, plants: Plants, weights: Floats, initial: Floats, energy: Floats) -> Floats:
        """The signals at t = 0, shaped (row, plant)."""
        values = dict(zip(END_NAMES, plants.initial_ends, strict=True)) | {"squared norm": energy}
        if self._extremes:
            values["z_min"], values["z_max"] = plants.extremes("plant.initial")
        found = np.zeros((len(self._rows), plants.count))
        for name, value in values.items():
            found[ROWS.index(name)] = value
        found[len(ROWS) :] = np.cumsum(weights * initial, axis=1)[:, -1]
        return found

    def _kinks(self, count: int) -> Array:
        drives = self._controller.drives if self._points else ()
        found = [[self._meshed.kink(probe, name) for name in drives] for probe in self._probes]
        return to_tiles(np.array(found).reshape(len(self._probes), len(drives), count))

    def pack(self, scheme: Scheme, initial: Floats, energy: Floats, recorded: int) -> Rig:
        """From z and its squared norm at t = 0. It keeps the outputs of `recorded` steps."""
        gauging, controller = self._gauging, self._controller
        job, plants, count = gauging.job, gauging.plants, gauging.plants.count
        weights = np.array([self._meshed.weights(probe) for probe in self._probes])
        weights = weights.reshape(len(self._probes), len(job.mesh.nodes), count)
        assembler = Assembler.after([*map(signal, self._rows)])
        gauges = gauging.pack(assembler)
        rows = assembler.constants(gauging.constants, count)
        rows[: len(self._rows)] = self._start(plants, weights, initial, energy)

        first, second = reads = [self._rows.index(name) for name in controller.sensor.names]
        sensing = {"lag": controller.sensor.lag, "bias": controller.sensor.bias}
        sensing["imposed"] = (
            1.0 * (plants.ends.b < _AT_ONCE * plants.ends.a) * (plants.end_mass == 0)
        )
        sensing |= {"truth": rows[reads], "lagged": rows[reads]}
        trace, none = (
            aligned_zeros(len(rows), INSTANTS, LANES),
            aligned_zeros(count // LANES, 0, 0, LANES),
        )
        shapes = scheme.node_readers() if self._extremes else none
        return Rig(
            pack_setpoints(job, plants, controller, trace[SETPOINT : SETPOINT + 2]),
            trace,
            to_tiles(rows),
            signals=len(self._rows),
            sensing=pack(SENSING, count, least_jump=1e-9 * plants.setpoint_bound, **sensing),
            reads=(first, second),
            drives=(
                _channel(job.problem, controller.drives[0]),
                _channel(job.problem, controller.drives[1]),
            ),
            feedback=_feedback(job, controller),
            probes=scheme.readers(to_tiles(weights)) if self._probes else none,
            probe_feeds=aligned_zeros(len(self._probes), 2, LANES),
            kinks=self._kinks(count),
            corners=len(self._corners),
            shapes=shapes,
            states=aligned_zeros(BLOCK * self._extremes, scheme.coordinates, LANES),
            extremes_from=gauging.extremes_from(gauges) - 2 * job.settings.dts[controller.name],
            is_continuous=not controller.is_sampled,
            is_rerouted=controller.drives != END_NAMES,
            is_filtered=bool(sensing["lag"].any() or sensing["bias"].any()),
            traces_input=gauging.uses("u0", "u1"),
            traces_energy=gauging.uses("norm"),
            traces_time=gauging.uses("t"),
            gauges=gauges,
            history=aligned_zeros(count // LANES, 2, recorded, LANES),
        )
