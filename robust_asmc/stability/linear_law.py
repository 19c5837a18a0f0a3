"""A controller's law at large errors, where that is linear."""

from typing import Any, NamedTuple

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.laws import error_names
from robust_asmc.model.controllers import WrittenLaw

_LARGE = 2.0**200
_SCALES = (_LARGE, 2.0**20, 1.0, 2.0**-20, 2.0**-60)
_FAINT = _LARGE**-0.25  # What is left of a root of the error, over the error.
_SMALL = 2.0**-30
_PROBES = 8
_NO_LIMITS = {"min_input": np.float64(-np.inf), "max_input": np.float64(np.inf)}


class LinearLaw(NamedTuple):
    """As `kernel.nyquist` takes it."""

    numerator: Floats
    denominator: Floats
    known: Array  # (plant): whether the law is linear at large errors
    exact: Array  # (plant): and at all others

    def times(self, factor: float) -> "LinearLaw":
        return self._replace(numerator=factor * self.numerator)


def proportional(gain: Floats) -> LinearLaw:
    """u = -gain y, with `gain` shaped (loop, plant)."""
    (loops, count), everywhere = gain.shape, np.ones(gain.shape[1], bool)
    numerator = np.ascontiguousarray((-gain.T[:, :, None] * np.eye(loops))[..., None])
    return LinearLaw(numerator, np.ones((count, loops, 1)), everywhere, everywhere)


def _variables(written: WrittenLaw) -> list[str]:
    """The names of the errors that it reads, and then its states."""
    return [*sorted(written.readings), *written.equations.states]


def _step(written: WrittenLaw, given: dict[str, Any], variables: Floats) -> Floats:
    """From `_variables`, shaped (trial, variable), to u and the next states, shaped
    (trial, that, loop, plant)."""
    law, shape = written.equations, (len(variables), *given["sample_time"].shape)
    values = _NO_LIMITS | dict.fromkeys(written.signals, 0.0) | given
    values |= dict(zip(_variables(written), variables.T[:, :, None, None], strict=True))
    command = law.u.evaluate(values)
    updates = (update.evaluate({"u": command} | values) for update in law.updates.values())
    return np.stack([np.broadcast_to(part, shape) for part in (command, *updates)], 1, dtype=float)


def _errors_read(written: WrittenLaw) -> Floats:
    """1 where a loop reads another's error under a name, shaped (loop, name, other loop)."""
    own = np.eye(written.rows)
    by_name = {"y": own, "y_other": own[::-1]}
    by_name |= {name: own[[n] * len(own)] for n, name in enumerate(error_names(written.rows))}
    chosen = [by_name[name] for name in sorted(written.readings)]
    return np.reshape(chosen, (-1, *own.shape)).swapaxes(0, 1)


def _transfer(written: WrittenLaw, matrix: Floats) -> tuple[Floats, Floats]:
    """Polynomials in z - 1 from [[D, C], [B, A]], by the Faddeev-LeVerrier recursion."""
    errors = len(written.readings)
    direct, feed = matrix[..., 0, :errors], matrix[..., 1:, :errors]
    read, identity = matrix[..., :1, errors:], np.eye(matrix.shape[-2] - 1)
    change, adjugate = matrix[..., 1:, errors:] - identity, identity
    numerator, denominator = [direct], [np.ones(matrix.shape[:2])]
    for power in range(1, len(identity) + 1):
        product = change @ adjugate
        denominator.append(-np.trace(product, axis1=-2, axis2=-1) / power)
        numerator.append((read @ adjugate @ feed)[..., 0, :] + direct * denominator[-1][..., None])
        adjugate = product + denominator[-1][..., None, None] * identity
    by_loop = np.einsum("plnc,lno->ploc", np.stack(numerator, axis=-1), _errors_read(written))
    return by_loop, np.stack(denominator, axis=-1)


def _matrix(
    written: WrittenLaw, given: dict[str, Any], duration: float
) -> tuple[Floats, Array, Array]:
    """The matrix, shaped (plant, loop, output, variable), and where the law agrees with it."""
    size = len(_variables(written))
    probes = np.random.default_rng(0).normal(size=(_PROBES // 2, size))
    probes, late = np.vstack([probes, -probes]), given | {"t": np.float64(duration)}
    timed = given | {"t": np.linspace(0, duration, _PROBES)[:, None, None]}
    columns = _step(written, late, _LARGE * np.eye(size)) / _LARGE
    # A root of the error fades further, but the tiny coefficients of a slow law stay as they are.
    further = _step(written, late, _LARGE**2 * np.eye(size)) / _LARGE**2
    columns[(abs(columns) < _FAINT) & (abs(further) < abs(columns) / 2)] = 0
    offset = np.nan_to_num(_step(written, timed, 0 * probes))
    expected = np.einsum("tv,v...->t...", probes, columns)
    sizes = np.einsum("tv,v...->t...", abs(probes), abs(columns))
    agrees: Any = np.array(
        [
            abs((_step(written, timed, scale * probes) - offset) / scale - expected)
            <= 1e-9 * (sizes + abs(offset) / scale) + _FAINT
            for scale in _SCALES
        ]
    ).all(axis=(1, 3))
    known = agrees[0].all(axis=0) & agrees[:, 1:].all(axis=(0, 1))
    return np.where(known, columns, 0).transpose(3, 2, 1, 0), known, agrees.all(axis=(0, 1))


def linearised(written: WrittenLaw, period: Floats) -> LinearLaw:
    """Found by trying the law, without its limits. Only u may have a part that is not linear, and
    that part must fall behind as the error grows."""
    plants, given = written.source, written.constants
    given["sample_time"] = np.array([period] * written.rows)
    alike = all(np.ptp(values, axis=1).max() == 0 for values in given.values())
    if alike:
        given = {name: values[:, :1] for name, values in given.items()}
    with np.errstate(all="ignore"):
        matrix, known, exact = _matrix(written, given, plants.problem.spec.solver.duration)
        parts = *_transfer(written, matrix), known, exact
    return LinearLaw(*(part.repeat(plants.count if alike else 1, axis=0) for part in parts))


def near_rest(written: WrittenLaw, period: Floats) -> LinearLaw:
    """The law's slope where all is zero. It is known if it exists, and feeds something back."""
    size = len(_variables(written))
    given = written.constants | {"sample_time": np.array([period] * written.rows)}
    given["t"] = np.float64(written.source.problem.spec.solver.duration)
    with np.errstate(all="ignore"):
        offset = _step(written, given, np.zeros((1, size)))
        slope, below, nearer = (
            (_step(written, given, reach * np.eye(size)) - offset) / reach
            for reach in (_SMALL, -_SMALL, _SMALL / 16)
        )
        is_linear = np.maximum(abs(below - slope), abs(nearer - slope)) <= 1e-3 * abs(slope)
        known = np.asarray((is_linear | (abs(nearer) <= abs(slope) / 4)).all(axis=(0, 1, 2)))
        above, under = _transfer(
            written, np.where(is_linear & known, slope, 0).transpose(3, 2, 1, 0)
        )
    known &= above.reshape(len(known), -1).any(axis=1)
    return LinearLaw(above, under, known, np.zeros_like(known))
