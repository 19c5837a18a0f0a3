"""The sensors inside, and the trace from which a campaign's own metrics are worked out."""

import numpy as np

from robust_asmc.arrays import Floats
from robust_asmc.campaign.instruments import END_NAMES
from robust_asmc.campaign.own_metrics import EXTREMES, signal
from robust_asmc.kernel.closed_loop import Probes
from robust_asmc.kernel.inputs.clock import BLOCK
from robust_asmc.kernel.outputs import extremes, gauges
from robust_asmc.kernel.outputs.trace import INSTANTS, Extremes, Rows, Trace
from robust_asmc.kernel.vectors import Scratch, fixed, per_plant
from robust_asmc.model.controllers import Controller
from robust_asmc.model.meshed import Meshed
from robust_asmc.simulation.gauging import Gauging
from robust_asmc.solver.schemes.base import InModes, Scheme

_AT_ONCE = 1e-6  # An end whose b is under this share of its a jumps with its input.


class Rigging:
    """For one batch under one controller."""

    def __init__(
        self,
        gauging: Gauging,
        controller: Controller,
        meshed: Meshed,
        scheme: Scheme,
        initial: Floats,
    ) -> None:
        """`initial` is z at the nodes at t = 0."""
        self._gauging, self._controller, self._meshed, self._scheme = (
            gauging,
            controller,
            meshed,
            scheme,
        )
        self._plants, self._spec = meshed.plants, meshed.plants.problem.spec
        self.rows = Rows(self._spec.loops, len(self._spec.named_disturbances))
        used = {*gauging.names, *map(signal, controller.sensor.names)}
        inside = (name for name in gauging.job.problem.spec.sensor if name not in END_NAMES)
        self.sensors = [name for name in inside if signal(name) in used]
        points = [f"actuator.{name}" for name in controller.drives]
        self._points = list(filter(meshed.is_point, points))
        # z can peak at a point actuator, between two nodes.
        self._corners = self._points if gauging.uses(*EXTREMES) else []
        self._probed = [f"sensor.{name}" for name in self.sensors] + self._corners
        self._signals = self.rows.probe(len(self._probed))
        self._formulas = gauging.formulas(self._rows_by_name(), first_row=self._signals)
        self.trace_values = Scratch(self._signals + len(self._formulas.formulas), INSTANTS)
        self.probes = self._probes(initial) if self._probed else None

    def _rows_by_name(self) -> dict[str, int]:
        """A row that a campaign cannot read has a name that no sensor can have."""
        rows = self.rows
        found = {"squared norm": rows.squared_norm, "t": rows.time}
        found |= {"z_max": rows.highest, "z_min": rows.lowest}
        found |= {name: rows.end(end) for end, name in enumerate(END_NAMES)}
        for loop in range(rows.loops):
            found[f"r{loop}"] = loop
            found[f"u{loop}"] = rows.command(loop)
            found[f"next u{loop}"] = rows.next_command(loop)
            found[f"earlier u{loop}"] = rows.earlier_command(loop)
        found |= {name: row for row, name in enumerate(self._spec.named_disturbances, rows.loops)}
        found |= {name: rows.probe(number) for number, name in enumerate(self.sensors)}
        return {signal(name): row for name, row in found.items()}

    def _probes(self, initial: Floats) -> Probes:
        meshed, kinks = self._meshed, None
        weights = np.array([meshed.weights(table) for table in self._probed])
        if self._points:
            drives = self._controller.drives
            kinks = np.array(
                [[meshed.kink(table, name) for name in drives] for table in self._probed]
            )
        at_start = np.cumsum(weights * initial, axis=1)[:, -1]
        return Probes(self._scheme.readers(weights), kinks, at_start, self.trace_values)

    def _extremes(self) -> Extremes | None:
        gauging, scheme, rows = self._gauging, self._scheme, self.rows
        if not gauging.uses(*EXTREMES):
            return None
        given = scheme.node_readers().reshape(-1, self._plants.count)
        # Rows of exactly BLOCK vectors would all fall into the same few lines of the cache.
        shapes, states = Scratch(len(given)), Scratch(scheme.coordinates, BLOCK + 1)
        routines = []
        for name, sign, row in zip(EXTREMES, (1.0, -1.0), (rows.highest, rows.lowest), strict=True):
            if gauging.uses(name):
                extreme = extremes.Extreme(
                    sign=sign,
                    shapes=shapes,
                    is_nodal=fixed(not isinstance(scheme, InModes)),
                    states=states,
                    trace=self.trace_values,
                    row=row,
                    corners=(self._signals - len(self._corners), self._signals),
                    is_cumulative=gauging.needs_only_the_record(name),
                )
                routines.append(extremes.find.bind(extreme))
        margin = 2 * gauging.job.settings.dts[self._controller.name]
        return Extremes(gauging.extremes_from() - margin, given, shapes, states, tuple(routines))

    def trace(self, initial_energy: Floats) -> Trace | None:
        """None if there is no metric to work out."""
        gauging, plants, rows = self._gauging, self._plants, self.rows
        if not self._formulas.formulas:
            return None
        initial = per_plant(self._signals, plants.count)
        initial[rows.end(0) : rows.end(1) + 1] = plants.initial_ends
        initial[rows.squared_norm] = initial_energy
        if gauging.uses(*EXTREMES):
            initial[rows.lowest], initial[rows.highest] = plants.extremes("plant.initial")
        if self.probes:
            initial[rows.probe(0) :] = self.probes.initial
        is_imposed = (plants.ends.b < _AT_ONCE * plants.ends.a) & (plants.end_mass == 0)
        following = gauges.Gauges(gauging.layout, self.trace_values, gauging.found)
        return Trace(
            rows=rows,
            values=self.trace_values,
            initial=initial,
            has_commands=gauging.uses(*(f"u{loop}" for loop in range(rows.loops))),
            has_earlier_commands=fixed(gauging.has_rates and self._controller.is_sampled),
            has_time=gauging.uses("t") or gauging.has_rates,
            imposed=is_imposed.astype(float),
            extremes=self._extremes(),
            evaluate=gauges.evaluate.bind(self._formulas._replace(trace=self.trace_values)),
            follow_gauges=gauges.follow.bind(following),
        )
