"""What a population of plants would have read in one experiment."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.beam import ZERO_CELSIUS
from robust_asmc.campaign.instruments import END_NAMES
from robust_asmc.campaign.problem import Problem
from robust_asmc.fitting.record import AMBIENT, Measurement
from robust_asmc.kernel import open_loop
from robust_asmc.kernel.modes.projection import Shifts
from robust_asmc.kernel.vectors import Shared, fixed, pad_to_tiles, per_plant
from robust_asmc.model.chain import Chain
from robust_asmc.model.courses import at_time
from robust_asmc.model.mesh import Mesh, make_guide, make_mesh
from robust_asmc.model.meshed import Meshed
from robust_asmc.model.modes import growth_rate, project, statics_of
from robust_asmc.model.plants import Plants
from robust_asmc.model.thin_features import thin_features

_LONGEST_SPLIT = 64
_THROUGH_AN_ACTUATOR = ("input", "current")
_FOR_EVER = 1e9  # Durations of a log.


@dataclass(frozen=True)
class Resolution:
    cells: int
    shifts: int
    splits: int
    """Steps for each row under a steady current. A changing one gets more."""


RESOLUTIONS = (
    Resolution(48, 4, 1),
    Resolution(320, 7, 2),
    Resolution(640, 9, 4),
    Resolution(1280, 11, 8),
    Resolution(2560, 13, 16),
)


def length_key(problem: Problem) -> str:
    """The quantity that the sensors' positions are measured against."""
    return "beam.span" if problem.spec.beam else "plant.length"


def lag_key(problem: Problem, actuator: str) -> str | None:
    """An actuator has the lag of the loop that drives it. Where none does, a lag that all loops
    share is its own too."""
    spec = problem.spec
    if actuator in END_NAMES and spec.loops == len(END_NAMES):
        return f"plant.actuator_lag.{END_NAMES.index(actuator)}"
    drivers = [keys.drives for keys in spec.controller.values() if actuator in keys.drives]
    if drivers:
        return f"plant.actuator_lag.{drivers[0].index(actuator)}"
    written = problem.data["beam" if spec.beam else "plant"].get("actuator_lag")
    return None if isinstance(written, list) else "plant.actuator_lag.0"


def inputs_behind(problem: Problem, record: Measurement) -> set[str]:
    """All that the experiment's readings depend on."""
    keys: list[Any] = [*problem.coefficients, length_key(problem)]
    for end, kind in enumerate(record.kinds[: len(END_NAMES)]):
        if kind != "temperature":
            keys += [f"plant.a.{end}", f"plant.b.{end}", f"beam.end_mass.{end}"]
            keys.append(f"plant.end_capacity.{end}")
        if kind == "current":
            keys.append(f"beam.joule.{end}")
    for name, kind in zip(record.spec.drive, record.kinds, strict=False):
        if kind in _THROUGH_AN_ACTUATOR:
            keys += [f"actuator.{name}.{key}" for key in ("x", "profile", "gain")]
            keys.append(lag_key(problem, name))
            keys += [] if name in END_NAMES else ["beam.capacity"]
    own = (each.names for each in (*record.places, record.stated_ambient))
    return set[str]().union(*own, *(problem.inputs_of(k) for k in keys if k in problem.quantities))


class Response:
    """Each part's start is a Legendre series in x, and then what each lagging actuator gives."""

    def __init__(self, problem: Problem, record: Measurement, resolution: Resolution) -> None:
        self.problem, self.record, self._shifts = problem, record, resolution.shifts
        self.degree = max(6, min(len(record.places), 14))
        self._lags = {
            channel: key
            for channel, name in enumerate(record.spec.drive)
            for key in [lag_key(problem, name)]
            if key and record.kinds[channel] in _THROUGH_AN_ACTUATOR and problem.extent(key)[1]
        }
        self.lagging = list(self._lags)
        self._held = [kind == "temperature" for kind in record.kinds[: len(END_NAMES)]]
        self._mesh = _mesh(problem, resolution.cells)
        self.cells = len(self._mesh.faces)
        self._free = slice(int(self._held[0]), len(self._mesh.nodes) - self._held[1])
        self._polynomials = self.polynomials(self._mesh.nodes[self._free])
        self._steps = [_steps(record, part, resolution.splits) for part in record.parts]
        self._fastest = resolution.shifts / 2 / np.median(np.diff(record.times))

    def polynomials(self, x: Floats) -> Floats:
        return np.asarray(legendre.legvander(2 * x - 1, self.degree))

    def ambient(self, plants: Plants) -> Floats:
        return np.full(plants.count, self.record.ambient.evaluate(plants.values))

    def positions(self, plants: Plants) -> Floats:
        """Shaped (sensor, plant)."""
        return np.array(
            [np.full(plants.count, x.evaluate(plants.values)) for x in self.record.places]
        )

    def shares(self, plants: Plants) -> Floats:
        """The sensors' x, shaped (sensor, plant)."""
        length = plants.scalar(length_key(self.problem), absent=1.0)
        return np.clip(self.positions(plants) / length, 0.0, 1.0)

    def slowest_rate(self, plant: Plants) -> float:
        return -growth_rate(plant.chain(self._mesh).without_ends(self._held)).item()

    def first_starts(self, typical: Plants) -> Floats:
        """Shaped (part, term): profiles through the first readings, and no input on its way."""
        record, count, held = self.record, self.degree + 1, np.flatnonzero(self._held)
        at_sensors = self.polynomials(np.append(self.shares(typical)[:, 0], held))
        stiffness = np.diag(0.01 * 2.0 ** np.arange(count) * (np.arange(count) > 0))
        starts = np.zeros((len(record.parts), count + len(self.lagging)))
        ambient = self.ambient(typical)[0]
        for index, part in list(enumerate(record.parts))[record.is_at_rest :]:
            z = np.append(record.first_readings(part), record.drives[part.start, held]) - ambient
            design, z = np.vstack([at_sensors[~np.isnan(z)], stiffness]), z[~np.isnan(z)]
            starts[index, :count] = np.linalg.lstsq(design, np.append(z, np.zeros(count)))[0]
        return starts

    def readings(self, inputs: Floats, starts: Floats) -> Floats:
        """Shaped (row, sensor, plant), from (input, plant or 1) and starts (part, term, plant)."""
        count, starts = starts.shape[-1], pad_to_tiles(starts)
        which = np.minimum(np.arange(starts.shape[-1]), inputs.shape[1] - 1)
        plants = Plants(self.problem, inputs[:, which])
        ambient, (rows, sensors) = self.ambient(plants), self.record.readings.shape
        meshed = Meshed(plants, self._mesh)
        chain, sources = meshed.chain.without_ends(self._held), self._sources(meshed)
        nodes, weights = self._around(self.shares(plants))
        # A held end has no node in the modes, and enters by its drive.
        is_free = (nodes >= self._free.start) & (nodes < self._free.stop)
        inner, shares = np.where(is_free, nodes - self._free.start, 0), weights * is_free
        readings = per_plant(rows, sensors, plants.count)
        for start, (times, drives, logged) in zip(starts, self._steps, strict=True):
            modes, shapes = self._reduce(
                chain, sources, self._polynomials @ start[: self.degree + 1]
            )
            beside = np.take_along_axis(shapes[None], inner[:, None], axis=2)
            sensed = np.einsum("snp,smnp->smp", shares, beside, order="C")
            channels = self._channels(plants, chain, start[self.degree + 1 :])
            log = open_loop.Log(Shared(times), Shared(drives), logged)
            open_loop.follow(modes, sensed, channels, bool(self.lagging), log, readings)
        for end in np.flatnonzero(self._held):
            direct = (weights * (nodes == end * self.cells)).sum(axis=1)
            if direct.any():
                readings += direct * (self.record.drives[:, end, None, None] - ambient)
        readings += ambient
        return readings[:, :, :count]

    def _sources(self, meshed: Meshed) -> Floats:
        """What a unit of each drive but those at the ends feeds into each node. All that the plant
        loses, it loses to the ambient."""
        found = [meshed.flux(name) for name in list(self.record.spec.drive)[len(END_NAMES) :]]
        if self.record.kinds[-1] == AMBIENT:
            found.append(meshed.chain.sink)
        return np.reshape(found, (-1, *meshed.chain.shape))[:, self._free]

    def _reduce(self, chain: Chain, sources: Floats, initial: Floats) -> tuple[Array, Array]:
        """The span ignores `initial`, so that the readings are exactly linear in the start."""
        statics = statics_of(chain)
        slowest = np.maximum(3 * statics.diffusion_rate, 1 / np.ptp(self.record.times))
        shifts = Shifts(statics.growth_rate, slowest, np.array([self._fastest]), self._shifts)
        states = len(self.record.kinds) * self._shifts
        found, shapes, outcome = project(
            chain, shifts, states, initial=initial, sources=sources, with_shapes=True
        )
        if outcome:
            found[:] = np.nan
        return found, shapes

    def _around(self, shares: Floats) -> tuple[Array, Floats]:
        """The two nodes beside each sensor and their weights, shaped (sensor, 2, plant)."""
        nodes = self._mesh.nodes
        before = np.clip(np.searchsorted(nodes, shares) - 1, 0, len(nodes) - 2)
        beyond = (shares - nodes[before]) / (nodes[before + 1] - nodes[before])
        return np.stack([before, before + 1], axis=1), np.stack([1 - beyond, beyond], axis=1)

    def _strength(self, plants: Plants, actuator: str) -> Floats:
        """Its gain. One that changes in time is taken as it starts."""
        course = self.problem.courses.get(f"actuator.{actuator}.gain")
        if course:
            return at_time(course, plants, 0.0)
        return plants.scalar(f"actuator.{actuator}.gain", absent=1.0)

    def _channels(self, plants: Plants, chain: Chain, lagging_starts: Floats) -> open_loop.Channels:
        kinds, ends = self.record.kinds, slice(len(END_NAMES))
        zero, per_kelvin, joule, lag, received = np.zeros((5, len(kinds), plants.count))
        gain, admittance = np.ones((2, len(kinds), plants.count))
        admittance[ends], zero[ends] = chain.admittance, np.outer(self._held, self.ambient(plants))
        for channel, (name, kind) in enumerate(zip(self.record.spec.drive, kinds, strict=False)):
            if kind in _THROUGH_AN_ACTUATOR:
                admittance[channel] *= self._strength(plants, name)
            if kind == "current":
                gain[channel], per_kelvin[channel] = self.ambient(plants) + ZERO_CELSIUS, 1.0
                joule[channel] = plants.scalar(f"beam.joule.{channel}")
        for (channel, key), start in zip(self._lags.items(), lagging_starts, strict=True):
            lag[channel], received[channel] = plants.scalar(key), start
        return open_loop.Channels(
            fixed(len(kinds)), admittance, zero, gain, per_kelvin, joule, lag, received
        )


def _mesh(problem: Problem, cells: int) -> Mesh:
    features = [thin_features(problem, key) for key in problem.coefficients]
    thin = [np.array([f.start, f.stop, f.size]) for f in features if f and len(f.size)]
    if not thin:
        return make_mesh("graded", cells)
    ends = np.array([[0, 1], [0, 1], [0.01, 0.01]])
    guide, needed = make_guide(*np.hstack([ends, *thin]))
    return make_mesh("fitted", round(cells * max(1, needed / RESOLUTIONS[0].cells)), guide)


def _steps(record: Measurement, part: slice, splits: int) -> tuple[Floats, Floats, Array]:
    """The times and drives of a part's steps, and for each its row or -1."""
    logged_times, logged = record.times[part], record.drives[part]
    gaps = np.diff(logged_times)
    counts = np.ones(len(gaps), int)
    currents = logged[:, [kind == "current" for kind in record.kinds]]
    if currents.any() and len(gaps):
        change = np.abs(np.diff(currents, axis=0)).max(axis=1) / np.abs(currents).max()
        # The ends' temperatures bend most in the row after a change, too.
        change = np.maximum(change, np.append(0, change[:-1]) / 2)
        wanted = np.maximum(
            np.maximum(gaps / np.median(gaps), 400 * gaps / gaps.sum()), 16 * change
        )
        counts = np.ceil(splits * np.clip(wanted / 2, 0.5, _LONGEST_SPLIT) - 0.1).astype(int)
    places = np.append(0, np.cumsum(counts))
    times = np.interp(np.arange(places[-1] + 1), places, logged_times - logged_times[0])
    drives = [np.interp(np.arange(len(times)), places, drive) for drive in logged.T]
    rows = np.full(len(times), -1)
    rows[places] = np.arange(part.start, part.stop)
    if record.is_steady:  # One long step brings any start to the equilibrium.
        times, rows = np.append(-_FOR_EVER * np.ptp(record.times), times), np.append(-1, rows)
        drives = [np.append(drive[0], drive) for drive in drives]
    return times, np.column_stack(drives), rows
