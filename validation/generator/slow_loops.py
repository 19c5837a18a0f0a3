"""Loops with a part that is slower than the run. Each function finishes a `Loop` in one way."""

import math
from collections.abc import Callable

from validation.case import Case
from validation.generator.draft import Draft
from validation.generator.loop import Loop


def _slow(loop: Loop, least: float = 0.5, most: float = 15) -> float:
    return loop.duration * loop.draft.spread(least, most)


def _steady_load(loop: Loop) -> None:
    """At the ends or inside, and often with a ripple."""
    draft = loop.draft
    loop.disturb("constant", draft.sign())
    if draft.has("source", 0.15):
        loop.disturb("constant", draft.between(-1, 1), profile="1 + 0.5*cos(pi*x)")
    if draft.has("ripple", 0.5):
        kind = draft.pick({"sine": 3, "square": 1})
        loop.disturb(kind, draft.spread(0.03, 0.5), cycles=draft.spread(5, 16))


def _any_load(loop: Loop, share: float = 1.0, **keys: float) -> None:
    if loop.draft.chance(0.5):
        loop.disturb("constant", share * loop.draft.sign(), **keys)
    else:
        loop.disturb("sine", share, cycles=loop.draft.spread(5, 16), **keys)


def _quick_control(loop: Loop, sampled: float = 0.4, **keys: float) -> None:
    """A controller that has no slow part of its own."""
    pace, gain = loop.draft.spread(10, 30) / loop.duration, loop.k + loop.stiffness
    if loop.draft.chance(0.3):
        loop.control("pi", kp=loop.k, ki=gain * pace / 2, **keys)
    else:
        gamma = loop.k * pace * loop.draft.pick({0.0: 1, loop.draft.spread(0.2, 1): 2})
        loop.control(sampled=sampled, k=loop.k, gamma=gamma, alpha=pace, **keys)


def slow_pi(loop: Loop) -> None:
    _steady_load(loop)
    loop.control("pi", kp=loop.k, ki=(loop.k + loop.stiffness) / _slow(loop))


def slow_super_twisting(loop: Loop) -> None:
    _steady_load(loop)
    k1 = loop.k * math.sqrt(loop.error) * loop.draft.spread(0.2, 1)
    loop.control("super-twisting", k1=k1, k2=loop.load / _slow(loop, 1, 40))


def nonlinear_integral(loop: Loop) -> None:
    _steady_load(loop)
    drive = loop.draft.pick({"tanh(y/w)": 1, "(y/w)/(1 + (y/w)^2)": 1, "clip(y/w, -1, 1)": 1})
    law = {"u": "v - kp*y", "rate": {"v": f"-pace*{drive}"}}
    width = loop.error * loop.draft.spread(0.2, 1)
    loop.control(law, kp=loop.k, w=width, pace=loop.load / _slow(loop, 1, 20))


def slow_adaptation(loop: Loop) -> None:
    _steady_load(loop)
    gamma = (loop.k + loop.stiffness) / _slow(loop, 0.5, 8)
    loop.control(
        sampled=0.3, k=loop.k, gamma=gamma, alpha=loop.draft.spread(0.02, 0.2) / loop.duration
    )


def _unguarded_pi(loop: Loop, limit: float, wound: float = 0.0) -> None:
    law = {"u": "v - kp*y", "rate": {"v": "-ki*y"}, "initial": {"v": "v0"}}
    ki = (loop.k + loop.stiffness) * loop.draft.spread(8, 25) / loop.duration
    loop.control(law, kp=loop.k, ki=ki, v0=wound * ki, saturation=limit * loop.load)


def wound_at_the_start(loop: Loop) -> None:
    limit = loop.draft.between(1.6, 3)
    _any_load(loop)
    _unguarded_pi(loop, limit, limit * loop.load / loop.stiffness * _slow(loop, 1, 25))


def wound_by_an_overload(loop: Loop) -> None:
    draft = loop.draft
    loop.disturb("constant")
    loop.disturb("constant", draft.spread(2, 10), stop=loop.duration * draft.between(0.1, 0.5))
    if draft.has("ripple", 0.5):
        loop.disturb("sine", draft.spread(0.01, 0.05), cycles=draft.spread(5, 16))
    _unguarded_pi(loop, 1 + draft.spread(0.08, 0.6))


def hiding_gain(loop: Loop) -> None:
    _any_load(loop)
    alpha, gain = 1 / _slow(loop), loop.load * loop.draft.spread(1.2, 8)
    gamma = alpha * loop.k * loop.draft.spread(0.1, 2)
    loop.control(sampled=0.3, k=loop.k, gamma=gamma, alpha=alpha, initial_gain=gain)


def leaking_layer(loop: Loop) -> None:
    _any_load(loop)
    alpha, gain = 1 / _slow(loop), loop.load * loop.draft.spread(1, 5)
    keys = {"alpha": alpha, "gamma": alpha * loop.k / 4, "initial_gain": gain}
    width = gain * loop.reach * loop.draft.spread(1, 2)
    loop.control("boundary-layer", k=loop.k / 4, width=width, **keys)


def leaking_bias(loop: Loop) -> None:
    _steady_load(loop)
    law = {"u": "v - kp*y", "rate": {"v": "-leak*(v + weight*y)"}, "initial": {"v": "v0"}}
    v0 = -loop.terms[0]["amplitude"] * (25 if loop.is_beam else 1) * loop.draft.between(0.7, 1.1)
    loop.control(law, kp=loop.k, leak=1 / _slow(loop), weight=loop.k / 2, v0=v0)


def drifting_gain(loop: Loop) -> None:
    _any_load(loop)
    law = {"u": "-g*y", "rate": {"g": "pace*(last - g)"}, "initial": {"g": "first"}}
    high, low = 0.7 / loop.reach, loop.draft.spread(0.01, 0.2) / loop.reach
    first, last = (high, low) if loop.draft.chance(0.6) else (low, high)
    loop.control(law, pace=1 / _slow(loop), first=first, last=last)


def gain_drifting_past_its_edge(loop: Loop) -> None:
    _any_load(loop)
    law = {"u": "-g*y", "rate": {"g": "pace"}, "initial": {"g": "first"}}
    limits = {"saturation": loop.load * loop.draft.spread(5, 40)} if loop.draft.chance(0.6) else {}
    loop.control(law, first=loop.k, pace=1 / (loop.reach * _slow(loop, 1, 30)), **limits)


def chatter_fed_gain(loop: Loop) -> None:
    draft = loop.draft
    _any_load(loop)
    gamma, gain = 1 / (loop.reach * _slow(loop, 0.5, 12)), loop.load * draft.spread(1, 2)
    limits = {"saturation": gain * draft.spread(2, 10)} if draft.chance(0.6) else {}
    loop.control(sampled=1, k=loop.k, gamma=gamma, initial_gain=gain, **limits)


def _pi_near_its_edge(loop: Loop, side: int, limited: bool) -> None:
    draft = loop.draft
    turn = math.tau * draft.spread(10, 25) / loop.duration
    loop.plant["actuator_lag"] = draft.spread(3, 10) / turn
    kp, ki = loop.pi_gains(complex(side / _slow(loop, 0.5, 12), turn))
    loop.disturb("constant")
    if draft.has("ripple", 0.5):
        loop.disturb("sine", draft.spread(0.03, 0.3), cycles=draft.spread(4, 8))
    limits = {"saturation": loop.load * draft.spread(5, 60)} if limited else {}
    loop.control("pi", kp=kp, ki=ki, **limits)


def barely_stable(loop: Loop) -> None:
    _pi_near_its_edge(loop, -1, loop.draft.has("limits", 0.4))


def barely_unstable(loop: Loop) -> None:
    _pi_near_its_edge(loop, 1, limited=False)


def barely_unstable_within_limits(loop: Loop) -> None:
    _pi_near_its_edge(loop, 1, limited=True)


def _beat(loop: Loop, ratio: int, ends: tuple[int, int], share: float) -> None:
    draft = loop.draft
    cycles, slip = draft.spread(4, 9), draft.sign() * loop.duration / _slow(loop, 2, 25)
    loop.disturb("sine", cycles=cycles, end=ends[0])
    phase = draft.between(0, math.tau)
    loop.disturb("sine", share, cycles=ratio * cycles + slip, phase=phase, end=ends[1])
    _quick_control(loop)


def beat_between_ends(loop: Loop) -> None:
    _beat(loop, 1, (0, 1), loop.draft.between(0.6, 1))


def beat_near_two_to_one(loop: Loop) -> None:
    _beat(loop, 2, (0, loop.draft.pick({0: 2, 1: 1})), loop.draft.between(0.6, 1.2))
    loop.disturb("constant", loop.draft.between(0.15, 0.4), end=0)


def beat_near_three_to_one(loop: Loop) -> None:
    _beat(loop, 3, (0, 0), loop.draft.between(0.4, 1))


def beat_with_the_sample_rate(loop: Loop) -> None:
    draft = loop.draft
    loop.period, k = loop.duration / 120, draft.between(0.3, 0.7)
    slip = draft.sign() * loop.duration / _slow(loop, 3, 40)
    loop.disturb("sine", cycles=120 + slip, phase=draft.between(0, math.tau))
    loop.control("pi", kp=k / loop.reach, ki=0.2 * k / (loop.reach * loop.period))


def _late(loop: Loop) -> float:
    """In the tail, or after the duration."""
    return (
        loop.duration * loop.draft.between(0.8, 0.995)
        if loop.draft.chance(0.5)
        else _slow(loop, 1.02, 10)
    )


def late_disturbance(loop: Loop) -> None:
    _any_load(loop, loop.draft.spread(0.1, 0.6))
    _any_load(loop, start=_late(loop))
    _quick_control(loop)


def late_controller(loop: Loop) -> None:
    _any_load(loop)
    _quick_control(loop, start=_late(loop))


def late_adaptation(loop: Loop) -> None:
    _any_load(loop)
    alpha = loop.draft.spread(3, 20) / loop.duration
    gamma = alpha * (loop.k + loop.stiffness) * loop.draft.spread(0.5, 3)
    loop.control(sampled=0.3, k=loop.k, gamma=gamma, alpha=alpha, adapt_start=_late(loop))


def late_stop(loop: Loop) -> None:
    _any_load(loop, stop=_late(loop))
    if loop.draft.chance(0.7):
        _any_load(loop, loop.draft.spread(0.1, 0.6))
    _quick_control(loop)


def late_stop_of_a_counterweight(loop: Loop) -> None:
    loop.disturb("constant")
    loop.disturb("constant", -loop.draft.between(0.4, 0.95), stop=_late(loop))
    _quick_control(loop)


def gain_creeping_to_a_dead_zone(loop: Loop) -> None:
    _any_load(loop)
    gamma, zone = (loop.k + loop.stiffness) / _slow(loop), loop.error * loop.draft.spread(0.1, 0.5)
    loop.control(sampled=0.4, k=loop.k, gamma=gamma, dead_zone=zone)


def gain_leaking_within_a_dead_zone(loop: Loop) -> None:
    draft = loop.draft
    _any_load(loop)
    keys = {"alpha": 1 / _slow(loop), "initial_gain": loop.load * draft.spread(0.8, 3)}
    gamma, zone = loop.k * draft.spread(0.5, 5) / loop.duration, loop.error * draft.spread(0.3, 1)
    loop.control(sampled=0.3, k=loop.k, gamma=gamma, dead_zone=zone, **keys)


def integral_crossing_a_dead_band(loop: Loop) -> None:
    _steady_load(loop)
    law = {"u": "v - clip(v, -band, band) - kp*y", "rate": {"v": "-ki*y"}}
    ki = (loop.k + loop.stiffness) * loop.draft.spread(2, 15) / loop.duration
    loop.control(law, kp=loop.k, ki=ki, band=ki * loop.error * _slow(loop, 1, 20))


def _nearly_insulate(loop: Loop, slow: float) -> float:
    """Returns the gain at both ends that would drain the rod in that time."""
    drain = loop.b / (2 * loop.theta * slow)
    loop.plant |= {"reaction": 0.0, "a": drain * loop.draft.between(0.3, 1)}
    return drain


def nearly_insulated(loop: Loop) -> None:
    drain = _nearly_insulate(loop, _slow(loop))
    loop.disturb("constant", drain / loop.stiffness * loop.draft.spread(0.1, 5))
    if loop.draft.has("ripple", 0.5):
        loop.disturb("sine", loop.draft.spread(0.02, 0.2), cycles=loop.draft.spread(5, 16))
    loop.control(k=drain * loop.draft.between(0, 0.7), gamma=0.0)


def saturated(loop: Loop) -> None:
    draft = loop.draft
    drain = _nearly_insulate(loop, _slow(loop, 2, 20))
    size = loop.plant["initial"] = loop.load / loop.b
    loop.load = size * drain * draft.spread(1, 10)
    loop.disturb("constant")
    _quick_control(loop, saturation=loop.load * draft.spread(0.5, 2))


def saturated_and_barely_unstable(loop: Loop) -> None:
    draft, slow = loop.draft, _slow(loop, 1, 12)
    loop.plant |= {"reaction": 1 / slow, "a": 0.0, "initial": loop.load / loop.b}
    loop.load /= 2 * loop.theta * slow  # The input that just holds the initial state.
    _any_load(loop, 0.1)
    _quick_control(loop, saturation=loop.load * draft.spread(0.5, 2))


Maker = Callable[[Loop], None]
KINDS: dict[str, tuple[Maker, ...]] = {
    "slow integrator": (slow_pi, slow_super_twisting, nonlinear_integral, slow_adaptation),
    "windup": (wound_at_the_start, wound_by_an_overload),
    "slow leak": (hiding_gain, leaking_layer, leaking_bias),
    "drifting gain": (drifting_gain, gain_drifting_past_its_edge, chatter_fed_gain),
    "light damping": (barely_stable, barely_unstable, barely_unstable_within_limits),
    "beat": (
        beat_between_ends,
        beat_near_two_to_one,
        beat_near_three_to_one,
        beat_with_the_sample_rate,
    ),
    "late start": (late_disturbance, late_controller, late_adaptation),
    "late stop": (late_stop, late_stop, late_stop_of_a_counterweight),
    "dead zone": (
        gain_creeping_to_a_dead_zone,
        gain_leaking_within_a_dead_zone,
        integral_crossing_a_dead_band,
    ),
    "noise": (
        slow_pi,
        leaking_layer,
        drifting_gain,
        slow_super_twisting,
        hiding_gain,
        leaking_bias,
        nearly_insulated,
    ),
    "slow plant": (nearly_insulated, saturated, saturated_and_barely_unstable),
}
_ON_BEAMS = (
    slow_pi,
    slow_super_twisting,
    slow_adaptation,
    hiding_gain,
    leaking_bias,
    late_disturbance,
    late_stop,
    gain_creeping_to_a_dead_zone,
)
_ATTEMPTS = 40  # at one way of making a kind, before the next takes over


def kind_of(number: int) -> str:
    return list(KINDS)[number % len(KINDS)]


def slow_loop(number: int, attempt: int) -> Case:
    """A one-plant campaign without a requirement. Its first traits are its kind and its maker."""
    draft, kind = Draft(number + (attempt + 1 << 64)), kind_of(number)
    make = KINDS[kind][(number // len(KINDS) + attempt // _ATTEMPTS) % len(KINDS[kind])]
    draft.traits += [kind, make.__name__.replace("_", " ")]
    loop = Loop(draft, beam_share=0.15 * (make in _ON_BEAMS))
    make(loop)
    sampled = "sample_time" in loop.controller
    if kind == "noise":
        if not (sampled and draft.has("sensor noise", 0.6)) or draft.chance(0.5):
            loop.disturb("noise", draft.spread(0.03, 0.4), cycles=draft.spread(10, 40))
        if "sensor noise" in draft.traits:
            loop.controller["sensor_noise"] = loop.error * draft.spread(0.02, 0.3)
    # A continuous relay behind a lag rings ever faster, which is too costly to follow for long.
    if "actuator_lag" not in loop.plant and draft.has("lag", 0.2 * sampled):
        loop.plant["actuator_lag"] = loop.period * draft.spread(0.3, 3)
    if not (
        loop.is_beam or "saturation" in loop.controller or kind == "light damping"
    ) and draft.has("limits", 0.12):
        least, most = (loop.load * draft.spread(1.5, 5) for _ in range(2))
        loop.controller |= {"min_input": -least, "max_input": most}
    return loop.case(seed=number)
