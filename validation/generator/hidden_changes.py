"""Loops that look at rest and are not. Each function finishes a `Loop` in one way."""

import math

from validation.case import Case
from validation.generator.draft import Draft
from validation.generator.loop import Loop
from validation.generator.slow_loops import Maker


def _slow(loop: Loop, least: float = 70, most: float = 130) -> float:
    return loop.duration * loop.draft.spread(least, most)


def _ripple(loop: Loop, share: float = 1.0) -> None:
    """It begins at its crest, so it leaves an insulated rod's mean where it was."""
    cycles = loop.draft.spread(12, 30)
    loop.disturb("sine", share * loop.draft.spread(0.3, 1), cycles=cycles, phase=math.pi / 2)


def _insulate(loop: Loop, reaction: float, initial: float) -> float:
    """The initial state is so many times the ripple that the load makes. Returns that ripple."""
    ripple = loop.load * math.sqrt(loop.theta * loop.duration / 100) / loop.b
    loop.plant |= {"reaction": reaction, "a": 0.0, "initial": initial * ripple}
    return ripple


def _holding(loop: Loop, size: float, time: float) -> float:
    """The input at both ends that moves an insulated rod by `size` in that time."""
    return size * loop.b / (2 * loop.theta * time)


def weak_relay_under_a_ripple(loop: Loop) -> None:
    slow = _slow(loop)
    ripple = _insulate(loop, -1 / slow, loop.draft.between(0.2, 0.6))
    power = _holding(loop, ripple, slow)
    _ripple(loop)
    loop.disturb("constant", power / loop.load * loop.draft.spread(1.5, 2.5))
    loop.control({"u": "-power*sign(y)"}, power=power)


def soft_law_under_a_ripple(loop: Loop) -> None:
    slow = _slow(loop)
    ripple = _insulate(loop, -0.5 / slow, loop.draft.between(0, 0.5))
    power = _holding(loop, ripple, slow)
    _ripple(loop)
    loop.disturb("constant", power / loop.load * loop.draft.spread(0.7, 1.5))
    loop.control({"u": "-power*tanh(y/w)"}, power=2 * power, w=3 * ripple)


def bias_creeping_under_a_ripple(loop: Loop) -> None:
    _ripple(loop, 2)
    law = {"u": "v - kp*y", "rate": {"v": "pace*(last - v) - swing*tanh(y/w)"}}
    pace = 1 / _slow(loop)
    keys = {"pace": pace, "last": loop.load, "swing": pace * loop.load / 3, "w": loop.error}
    loop.control(law, kp=loop.k, **keys)


def heater_that_cannot_cool(loop: Loop) -> None:
    _insulate(loop, 1 / _slow(loop, 45, 70), loop.draft.spread(2, 6))
    _ripple(loop)
    loop.control(sampled=0.7, k=loop.k, gamma=0.0, min_input=0.0)


def heater_at_full_power(loop: Loop) -> None:
    slow = _slow(loop)
    ripple = _insulate(loop, -1 / slow, -loop.draft.spread(2, 4))
    power = _holding(loop, ripple, slow)
    _ripple(loop)
    loop.disturb("constant", -power / loop.load * loop.draft.spread(5, 9))
    loop.control("pi", kp=loop.k, ki=loop.k / loop.duration, min_input=0.0, max_input=power)


def cooling_towards_a_thermostat(loop: Loop) -> None:
    slow = _slow(loop, 300, 600)
    ripple = _insulate(loop, -0.1 / slow, 0.0)
    _ripple(loop)
    loop.disturb("constant", -_holding(loop, 4 * ripple, slow) / loop.load)
    on = _holding(loop, ripple, loop.duration / 4)
    loop.control("thermostat", on=on, band=ripple * loop.draft.between(6, 10))


def drifting_through_a_dead_zone(loop: Loop) -> None:
    ripple = _insulate(loop, 0.0, 0.0)
    zone = ripple * loop.draft.between(3, 6)
    _ripple(loop)
    loop.disturb("constant", _holding(loop, zone, _slow(loop, 300, 550)) / loop.load)
    loop.control({"u": "-kp*(y - clip(y, -zone, zone))"}, kp=loop.k, zone=zone)


def drifting_within_one_quantum(loop: Loop) -> None:
    ripple = _insulate(loop, 0.0, 0.0)
    quantum = ripple * loop.draft.between(6, 12)
    _ripple(loop)
    loop.disturb("constant", _holding(loop, quantum / 2, _slow(loop, 300, 550)) / loop.load)
    loop.control(sampled=1, k=loop.k / 4, gamma=0.0, quantisation=quantum)


def integral_of_a_faint_offset(loop: Loop) -> None:
    _ripple(loop)
    most = loop.load * loop.draft.spread(2, 5)
    law = {"u": "v - kp*y", "next": {"v": "min(v + sample_time*(pace + swing*sign(y)), most)"}}
    pace = most / _slow(loop, 250, 450)
    loop.control(law, kp=loop.k, pace=pace, swing=-pace / 2, most=most)


def faint_wave_that_tips_a_limit(loop: Loop) -> None:
    draft = loop.draft
    loop.plant["initial"] = 0.0
    loop.disturb("constant", 1 - draft.between(0.001, 0.003))
    loop.disturb("sine", draft.between(0.005, 0.009), cycles=1 / draft.spread(100, 220))
    gain = loop.load * (1 - draft.between(0.0035, 0.0045))
    loop.control(sampled=0, k=loop.k, gamma=0.0, initial_gain=2 * loop.load, saturation=gain)


def beat_of_a_high_order(loop: Loop) -> None:
    draft = loop.draft
    few, many = draft.pick({(1, 3): 2, (1, 2): 1})
    cycles, slip = draft.spread(4, 6), draft.sign() / draft.spread(120, 230)
    loop.disturb("sine", cycles=few * cycles, end=0)
    loop.disturb("sine", draft.between(0.8, 1.5), cycles=many * cycles + slip, end=0)
    loop.control(sampled=0.3, k=loop.k, gamma=0.0)


def law_that_changes_late(loop: Loop) -> None:
    loop.disturb("constant")
    high, low = 0.7 / loop.reach, loop.draft.spread(0.01, 0.2) / loop.reach
    first, last = (high, low) if loop.draft.chance(0.7) else (low, high)
    law = {"u": "-where(t < moment, first, last)*y"}
    loop.control(law, first=first, last=last, moment=_slow(loop, 65, 450))


def timer_that_ends_late(loop: Loop) -> None:
    loop.disturb("constant")
    law = {"u": "-where(age < moment, first, 0)*y", "rate": {"age": 1}}
    loop.control(law, first=0.7 / loop.reach, moment=_slow(loop, 10, 450))


def gain_that_fades_with_time(loop: Loop) -> None:
    loop.disturb("constant")
    law = {"u": "-first*y/(1 + exp((t - moment)/width))"}
    moment = _slow(loop, 65, 400)
    loop.control(law, first=0.7 / loop.reach, moment=moment, width=moment / 100)


def gain_fed_by_rare_noise(loop: Loop) -> None:
    draft, zone = loop.draft, 3 * loop.error
    loop.plant["initial"] = 0.0
    _ripple(loop)
    gamma = loop.load / (zone * loop.period) * draft.spread(0.05, 0.2)
    keys = {"dead_zone": zone, "sensor_noise": zone / draft.between(4.2, 4.8)}
    loop.control(sampled=1, k=loop.k / 4, gamma=gamma, **keys)


def drift_under_noise(loop: Loop) -> None:
    slow = _slow(loop)
    ripple = _insulate(loop, -1 / slow, loop.draft.between(0.2, 0.6))
    power = _holding(loop, ripple, slow)
    _ripple(loop)
    loop.disturb("constant", power / loop.load * loop.draft.spread(1.5, 2.5))
    loop.control({"u": "-power*tanh(y/w)"}, power=power, w=ripple, sensor_noise=ripple / 3)


KINDS: dict[str, tuple[Maker, ...]] = {
    "ripple": (weak_relay_under_a_ripple, soft_law_under_a_ripple, bias_creeping_under_a_ripple),
    "on a limit": (heater_that_cannot_cool, heater_at_full_power, cooling_towards_a_thermostat),
    "neutral pole": (
        drifting_through_a_dead_zone,
        drifting_within_one_quantum,
        integral_of_a_faint_offset,
    ),
    "small term": (faint_wave_that_tips_a_limit, beat_of_a_high_order),
    "late event": (law_that_changes_late, timer_that_ends_late, gain_that_fades_with_time),
    "noise": (gain_fed_by_rare_noise, drift_under_noise),
}
_ATTEMPTS = 6  # at one way of making a kind, before the next takes over


def hidden_change(number: int, attempt: int) -> Case:
    """A one-plant campaign without a requirement. Its first traits are its kind and its maker."""
    draft, kind = Draft(number + (attempt + 1000 << 64)), list(KINDS)[number % len(KINDS)]
    make = KINDS[kind][(number // len(KINDS) + attempt // _ATTEMPTS) % len(KINDS[kind])]
    draft.traits += [kind, make.__name__.replace("_", " ")]
    loop = Loop(draft)
    make(loop)
    return loop.case(seed=number)
