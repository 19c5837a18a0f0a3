"""Disturbances and set-points."""

import numpy as np

from robust_asmc.campaign.disturbances import INSIDE
from robust_asmc.kernel.inputs import signals
from robust_asmc.kernel.inputs.clock import BLOCK
from robust_asmc.kernel.inputs.setpoints import SetPointSignals
from robust_asmc.kernel.inputs.signals import Generator, Signals
from robust_asmc.kernel.vectors import Scratch, Shared, per_plant
from robust_asmc.model.disturbances import Term
from robust_asmc.model.plants import Plants
from robust_asmc.simulation.job import Job

_FOR_EVER = 1e100  # Seconds.
_NUDGE = 1e-6  # Of a step: how far to either side of an instant a set-point is read.
_LEAST_JUMP = 1e-9  # Of the largest set-point.


def _signals(job: Job, plants: Plants, terms: list[Term], channels: int) -> Signals:
    """As they enter a step, by their means. The step itself is left open."""
    values = per_plant(len(terms), len(signals.Term._fields), plants.count)
    layout, table = np.zeros((len(terms), 4), np.int64), np.zeros((0, 2))
    for number, term in enumerate(terms):
        fields = {"amplitude": term.scaled_amplitude, "start": term.start, "stop": term.stop}
        if job.horizon or term.is_setpoint:
            fields |= {"stop": term.final_stop, "turn": term.turn}
        else:
            fields["turn"] = plants.constant(job.settings.duration)
        for name, own in (fields | term.kernel_fields(job.settings.duration)).items():
            values[number, signals.Term._fields.index(name)] = own
        first, channel = len(table), term.end
        if term.record:
            table = np.vstack([table, np.column_stack([term.record["time"], term.record["value"]])])
            if term.is_setpoint:  # It holds its last value.
                table = np.vstack([table, [_FOR_EVER, table[-1, 1]]])
        if term.end == INSIDE:
            channel += job.problem.source_profiles.index(job.problem.sources[term.table])
        layout[number] = signals.KINDS.index(term.kind), channel, first, len(table) - 1
    return Signals(
        kinds=tuple(sorted({term.kind for term in terms})),
        terms=values,
        layout=layout,
        table=Shared(table),
        dt=np.nan,
        lead=job.scheme.lead,
        reach=0.5,
        nudge=0.0,
        written=float(job.settings.duration),
        channels=channels,
        block=Scratch(channels, BLOCK + 1),
    )


def pack_disturbances(job: Job, plants: Plants) -> Signals:
    """For any controller, whose step is then to be put in."""
    return _signals(job, plants, plants.terms, 2 + job.problem.inner_inputs)


def pack_setpoints(
    job: Job, plants: Plants, dt: float, block: Scratch | None = None
) -> SetPointSignals:
    """They are read at instants. Their values go to the first rows of any `block`."""
    at_instants = _signals(job, plants, plants.setpoints, 2)._replace(dt=dt, lead=0.0, reach=0.0)
    after = at_instants._replace(nudge=_NUDGE * dt, block=block or Scratch(2, BLOCK + 1))
    before = at_instants._replace(nudge=-_NUDGE * dt)
    least_jump = _LEAST_JUMP * plants.setpoint_bound
    return SetPointSignals(Generator.of(after), Generator.of(before), least_jump)
