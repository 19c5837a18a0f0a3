"""Disturbances and set-points."""

import math

import numpy as np

from robust_asmc.campaign.disturbances import INSIDE
from robust_asmc.campaign.problem import Problem
from robust_asmc.kernel.inputs import signals
from robust_asmc.kernel.inputs.clock import BLOCK
from robust_asmc.kernel.inputs.own_jumps import Edges, OwnJumps
from robust_asmc.kernel.inputs.setpoints import SetPointSignals
from robust_asmc.kernel.inputs.signals import Generator, Signals
from robust_asmc.kernel.schemes.stepper import ENDS
from robust_asmc.kernel.vectors import Scratch, Shared, per_plant
from robust_asmc.model.controllers import Controller
from robust_asmc.model.plants import Plants
from robust_asmc.model.records import TableTerm
from robust_asmc.model.waves import SquareTerm, Term
from robust_asmc.simulation.job import Job

_NUDGE = 1e-6  # Of a step: how far to either side of an instant a set-point is read.
_LEAST_JUMP = 1e-9  # Of the largest set-point.


def _signals(
    job: Job, plants: Plants, terms: list[tuple[Term, int]], channels: int, are_read: bool
) -> Signals:
    """Each term comes with its channel. Those that `are_read` keep the campaign's own units. The
    step is left open."""
    values = per_plant(len(terms), len(signals.Term._fields), plants.count)
    layout, table = np.zeros((len(terms), 4), np.int64), np.zeros((0, 2))
    for number, (term, channel) in enumerate(terms):
        amplitude = term.amplitude if are_read else term.scaled_amplitude
        fields = {"amplitude": amplitude, "start": term.start, "stop": term.stop}
        if job.horizon or are_read:
            fields |= {"stop": term.final_stop, "turn": term.turn}
            fields["reversal"] = plants.constant(term.reversal)
        else:
            fields["turn"] = fields["reversal"] = plants.constant(job.settings.duration)
        for name, own in (fields | term.kernel_fields(job.settings.duration)).items():
            values[number, signals.Term._fields.index(name)] = own
        first = len(table)
        if isinstance(term, TableTerm):
            table = np.vstack([table, term.kernel_rows])
        layout[number] = signals.KINDS.index(term.kind), channel, first, len(table) - 1
    return Signals(
        kinds=tuple(sorted({term.kind for term, _ in terms})),
        terms=values,
        layout=layout,
        table=Shared(table),
        dt=np.nan,
        lead=job.scheme.lead,
        reach=0.5,
        nudge=0.0,
        channels=channels,
        block=Scratch(channels, BLOCK + 1),
    )


def _channel(problem: Problem, term: Term) -> int:
    if term.end != INSIDE:
        return term.end
    return len(ENDS) + problem.source_profiles.index(problem.sources[term.table])


def pack_disturbances(job: Job, plants: Plants) -> Signals:
    """By their means over a step. They serve any controller, whose step is then to be put in."""
    terms = [(term, _channel(job.problem, term)) for term in plants.terms]
    return _signals(job, plants, terms, len(ENDS) + job.problem.inner_inputs, are_read=False)


def pack_setpoints(
    job: Job, plants: Plants, dt: float, block: Scratch | None = None
) -> SetPointSignals:
    """Each loop's, and after them the named disturbances. They are read at instants, and their
    values go to the first rows of any `block`."""
    loops, named = job.problem.spec.loops, list(plants.named_terms.values())
    terms = [(term, term.end) for term in plants.setpoints]
    terms += [(term, channel) for channel, term in enumerate(named, loops)]
    at_instants = _signals(job, plants, terms, loops + len(named), are_read=True)
    at_instants = at_instants._replace(dt=dt, lead=0.0, reach=0.0)
    after = at_instants._replace(
        nudge=_NUDGE * dt, block=block or Scratch(at_instants.channels, BLOCK + 1)
    )
    before = at_instants._replace(nudge=-_NUDGE * dt)
    least_jump = _LEAST_JUMP * plants.setpoint_bound
    return SetPointSignals(Generator.of(after), Generator.of(before), least_jump)


def pack_own_jumps(job: Job, plants: Plants, controller: Controller) -> OwnJumps | None:
    """None if every jump ends a step. Only modes under continuous control need restarts."""
    extrapolates = job.scheme.takes_means and not controller.is_sampled
    if not extrapolates or not job.timeline(controller.name).has_jumps_within_steps:
        return None
    terms = plants.terms + plants.setpoints
    times = [controller.start, *(edge for term in terms for edge in (term.start, term.final_stop))]
    waves = [(t.frequency, t.phase / math.tau) for t in terms if isinstance(t, SquareTerm)]
    steps = [term.steps_between(0, job.duration) for term in terms if isinstance(term, TableTerm)]
    edges = Edges(
        times=np.where(np.array(times) > 0, times, np.inf),
        squares=np.reshape(waves, (-1, 2, plants.count)),
        steps=Shared(np.unique(np.concatenate([*steps, [np.inf]]))),
        marks=Scratch(BLOCK + 1),
    )
    return OwnJumps.of(edges)
