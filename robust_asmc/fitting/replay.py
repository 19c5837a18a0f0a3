"""What the fitted campaign's plants make of a log, with no fitted start and no offsets."""

from dataclasses import dataclass, replace

import numpy as np

from robust_asmc.arrays import Floats
from robust_asmc.campaign.expression import constant
from robust_asmc.campaign.problem import Problem
from robust_asmc.fitting.assessment import Assessment
from robust_asmc.fitting.record import Measurement
from robust_asmc.fitting.response import RESOLUTIONS, Response
from robust_asmc.model.draws import draw
from robust_asmc.model.plants import Plants

_ALLOWED = 0.2  # Of the response's range.
_PLANTS = 32


@dataclass(frozen=True)
class Replay:
    curves: Floats
    """The median of some plants, shaped (row, sensor)."""
    misses: Floats
    """For each sensor, what nine rows in ten stay within."""
    fails: bool


def replay(fitted: Problem, found: Assessment) -> Replay:
    """From the first readings as they stand, or as those of a rig at rest if that is nearer."""
    ambient, positions = found.comparison.set_up(found.residuals.point)
    record = replace(
        found.record,
        places=tuple(map(constant, positions.tolist())),
        stated_ambient=constant(ambient),
    )
    trials = [record]
    if record.spec.offsets and not record.spec.at_rest:
        trials.append(replace(record, spec=record.spec.model_copy(update={"at_rest": True})))
    allowed = _ALLOWED * record.reach + 3 * found.white
    replays = (_replay(fitted, trial, allowed) for trial in trials)
    return min(replays, key=lambda each: each.misses.max())


def _replay(fitted: Problem, record: Measurement, allowed: float) -> Replay:
    response, inputs = (
        Response(fitted, record, RESOLUTIONS[1]),
        draw(fitted, 0, min(_PLANTS, fitted.samples)),
    )
    typical = Plants(fitted, np.median(inputs, axis=1, keepdims=True))
    starts = np.repeat(response.first_starts(typical)[..., None], inputs.shape[1], axis=-1)
    with np.errstate(all="ignore"):
        curves = np.median(np.nan_to_num(response.readings(inputs, starts), nan=np.inf), axis=-1)
        if record.is_at_rest:
            first = record.present.argmax(axis=0), range(len(record.places))
            curves += (record.readings - curves)[first]
        errors = np.minimum(abs(curves - record.readings), 1e100)
    misses = np.nanquantile(errors, 0.9, axis=0)
    return Replay(
        np.where(record.is_driven[:, None], curves, np.nan), misses, misses.max() > allowed
    )
