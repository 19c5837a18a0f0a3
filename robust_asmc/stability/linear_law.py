"""A controller's law at large errors, where that is linear."""

from typing import Any, NamedTuple

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.laws import SETPOINT, Law
from robust_asmc.model.controllers import WrittenLaw

_LARGE = 2.0**200
_SCALES = (_LARGE, 2.0**20, 1.0, 2.0**-20, 2.0**-60)
_FAINT = _LARGE**-0.25  # What is left of a root of the error, over the error.
_SMALL = 2.0**-30
_PROBES = 8
_SIGNALS = {"min_input": np.float64(-np.inf), "max_input": np.float64(np.inf), SETPOINT: 0.0}


class LinearLaw(NamedTuple):
    """As `kernel.nyquist` takes it."""

    numerator: Floats
    denominator: Floats
    known: Array  # (plant): whether the law is linear at large errors
    exact: Array  # (plant): and at all others

    def times(self, factor: float) -> "LinearLaw":
        return self._replace(numerator=factor * self.numerator)


def proportional(gain: Floats) -> LinearLaw:
    """u = -gain y, with `gain` shaped (end, plant)."""
    count, everywhere = gain.shape[1], np.ones(gain.shape[1], bool)
    numerator = np.ascontiguousarray((-gain.T[:, :, None] * np.eye(2))[..., None])
    return LinearLaw(numerator, np.ones((count, 2, 1)), everywhere, everywhere)


def _step(law: Law, given: dict[str, Any], variables: Floats) -> Floats:
    """From y, y_other and the states, shaped (trial, variable), to u and the next states, shaped
    (trial, that, end, plant)."""
    shape, names = (len(variables), *given["sample_time"].shape), ("y", "y_other", *law.states)
    values = given | dict(zip(names, variables.T[:, :, None, None], strict=True))
    command = law.u.evaluate(values)
    updates = (update.evaluate({"u": command} | values) for update in law.updates.values())
    return np.stack([np.broadcast_to(part, shape) for part in (command, *updates)], 1, dtype=float)


def _transfer(matrix: Floats) -> tuple[Floats, Floats]:
    """Polynomials in z - 1 from [[D, C], [B, A]], by the Faddeev-LeVerrier recursion."""
    direct, read, feed = matrix[..., 0, :2], matrix[..., :1, 2:], matrix[..., 1:, :2]
    identity = np.eye(matrix.shape[-2] - 1)
    change, adjugate = matrix[..., 1:, 2:] - identity, identity
    numerator, denominator = [direct], [np.ones(matrix.shape[:2])]
    for power in range(1, len(identity) + 1):
        product = change @ adjugate
        denominator.append(-np.trace(product, axis1=-2, axis2=-1) / power)
        numerator.append((read @ adjugate @ feed)[..., 0, :] + direct * denominator[-1][..., None])
        adjugate = product + denominator[-1][..., None, None] * identity
    own_and_other = np.stack(numerator, axis=-1)
    by_reading = np.stack([own_and_other[:, 0], own_and_other[:, 1, ::-1]], axis=1)
    return by_reading, np.stack(denominator, axis=-1)


def _matrix(law: Law, given: dict[str, Any], duration: float) -> tuple[Floats, Array, Array]:
    """The matrix, shaped (plant, end, output, variable), and where the law agrees with it."""
    size = 2 + len(law.states)
    probes = np.random.default_rng(0).normal(size=(_PROBES // 2, size))
    probes, late = np.vstack([probes, -probes]), given | {"t": np.float64(duration)}
    timed = given | {"t": np.linspace(0, duration, _PROBES)[:, None, None]}
    columns = _step(law, late, _LARGE * np.eye(size)) / _LARGE
    columns[abs(columns) < _FAINT] = 0
    offset = np.nan_to_num(_step(law, timed, 0 * probes))
    expected = np.einsum("tv,v...->t...", probes, columns)
    sizes = np.einsum("tv,v...->t...", abs(probes), abs(columns))
    agrees: Any = np.array(
        [
            abs((_step(law, timed, scale * probes) - offset) / scale - expected)
            <= 1e-9 * (sizes + abs(offset) / scale) + _FAINT
            for scale in _SCALES
        ]
    ).all(axis=(1, 3))
    known = agrees[0].all(axis=0) & agrees[:, 1:].all(axis=(0, 1))
    return np.where(known, columns, 0).transpose(3, 2, 1, 0), known, agrees.all(axis=(0, 1))


def linearised(written: WrittenLaw, period: Floats) -> LinearLaw:
    """Found by trying the law, without its limits. Only u may have a part that is not linear, and
    that part must fall behind as the error grows."""
    law, plants, given = written.equations, written.source, written.constants
    given["sample_time"] = np.array([period] * 2)
    alike = all(np.ptp(values, axis=1).max() == 0 for values in given.values())
    if alike:
        given = {name: values[:, :1] for name, values in given.items()}
    given = _SIGNALS | given
    with np.errstate(all="ignore"):
        matrix, known, exact = _matrix(law, given, plants.problem.spec.solver.duration)
        parts = *_transfer(matrix), known, exact
    return LinearLaw(*(part.repeat(plants.count if alike else 1, axis=0) for part in parts))


def near_rest(written: WrittenLaw, period: Floats) -> LinearLaw:
    """The law's slope where all is zero. It is known if it exists, and feeds something back."""
    law, size = written.equations, 2 + len(written.equations.states)
    given = _SIGNALS | written.constants | {"sample_time": np.array([period] * 2)}
    given["t"] = np.float64(written.source.problem.spec.solver.duration)
    with np.errstate(all="ignore"):
        offset = _step(law, given, np.zeros((1, size)))
        slope, below, nearer = (
            (_step(law, given, reach * np.eye(size)) - offset) / reach
            for reach in (_SMALL, -_SMALL, _SMALL / 16)
        )
        is_linear = np.maximum(abs(below - slope), abs(nearer - slope)) <= 1e-3 * abs(slope)
        known = np.asarray((is_linear | (abs(nearer) <= abs(slope) / 4)).all(axis=(0, 1, 2)))
        above, under = _transfer(np.where(is_linear & known, slope, 0).transpose(3, 2, 1, 0))
    known &= above.reshape(len(known), -1).any(axis=1)
    return LinearLaw(above, under, known, np.zeros_like(known))
