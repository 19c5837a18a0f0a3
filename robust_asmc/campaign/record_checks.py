"""Whether a record's times suit the run: it must cover its term, and they must be seconds."""

import numpy as np

from robust_asmc import limits
from robust_asmc.campaign.disturbances import SETPOINTS
from robust_asmc.campaign.problem import Problem
from robust_asmc.errors import InputError
from robust_asmc.tables.times import may_be_day_numbers

_MILLISECONDS = 1000
_LONG_DISTURBANCE = 0.99 * _MILLISECONDS
"""Durations. A record in milliseconds that covers the run seems a thousand times as long."""
_LONG_SETPOINT = 100  # Less, since a recipe may be over early in the run.
_SHORT_SETPOINT = 1 / 20  # A recipe in minutes seems a sixtieth as long as it is.


def doubt_of_seconds(problem: Problem, key: str) -> str | None:
    """Why a record's times would hardly be seconds, if nothing said that they are."""
    times, values = problem.tables[key]["time"], problem.tables[key]["value"]
    duration, is_setpoint = problem.spec.solver.duration, key.startswith(SETPOINTS)
    felt = values[: np.searchsorted(times, _MILLISECONDS * duration) + 1]
    if not np.ptp(felt) or "solver" in problem.placeholders:
        return None  # It is constant throughout the run, in whatever unit.
    later = times[times > times[0]]
    if times[0] <= 0 and later[0] > duration * (1 + limits.ROUNDING):
        return f"the run of {duration:g} s ends before the second row, at {later[0]:.10g}"
    if times[-1] >= (_LONG_SETPOINT if is_setpoint else _LONG_DISTURBANCE) * duration:
        return f"the run of {duration:g} s uses only the start of a record of {times[-1]:.10g} s"
    if is_setpoint and times[-1] <= _SHORT_SETPOINT * duration:
        return f"it is over after {times[-1]:.10g} s of a run of {duration:g} s"
    return None


def check_period(problem: Problem, key: str, period: float) -> None:
    """A record that is shorter than its period holds its last value for the rest of it."""
    times, slack = problem.tables[key]["time"], limits.ROUNDING * period
    if abs(times[0]) > slack:
        raise InputError(f"the first time is {times[0]:.10g} s. Let what repeats begin at 0.")
    account = problem.accounts.get(key)
    if account and account.assumes_seconds and times[-1] <= _SHORT_SETPOINT * period:
        raise InputError(
            f"{account.columns['time'].header} has no unit, and if it is in seconds, the record "
            f"fills only the first {times[-1]:.10g} s of its period. Say which it is: "
            'time_unit = "s", "min" or "h".'
        )
    if times[-1] > period + slack:
        raise InputError(
            f"the times go on to {times[-1]:.10g} s, which is beyond the period. Give the period "
            "in seconds, and only the rows that lie within it."
        )


def check_record(problem: Problem, key: str, start: float, stop: float) -> None:
    """Its term acts from `start` to `stop`. A set-point holds its last value until then."""
    times, duration = problem.tables[key]["time"], problem.spec.solver.duration
    account = problem.accounts.get(key)
    is_unlabelled = account is not None and account.assumes_seconds
    stop, slack = min(stop, duration), limits.ROUNDING * duration
    ends_early = times[-1] < stop - slack and not key.startswith(SETPOINTS)
    if times[0] > start + slack or ends_early:
        remedy = "Extend the record, or set start and stop."
        if is_unlabelled and may_be_day_numbers(times):
            remedy = f'Its times may be serial dates; if so, give time_unit = "d". Else: {remedy}'
        elif is_unlabelled and ends_early:
            remedy += ' If its times are not seconds, give their unit, as in time_unit = "min".'
        raise InputError(
            f"it covers {times[0]:.10g} to {times[-1]:.10g} s, but the term acts from "
            f"{start:.10g} to {stop:.10g} s. {remedy}"
        )
    doubt = doubt_of_seconds(problem, key) if account and is_unlabelled else None
    if account and doubt:
        raise InputError(
            f"{account.columns['time'].header} has no unit, and if it is in seconds, {doubt}. Say "
            'which it is: time_unit = "s", "ms", "min" or "h".'
        )
