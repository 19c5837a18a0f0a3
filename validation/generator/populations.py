"""Sampled populations with lags and limits, whose plants switch, chatter or cycle."""

import math
from typing import Any

from validation.case import Case, Keys
from validation.generator.draft import Draft, rounded
from validation.generator.loop import Loop

PLANTS = 200
_THERMOSTAT = {"u": "where(y < -band, power, where(y > band, -power, held))", "next": {"held": "u"}}


def _times(parameter: str, value: Any) -> str:
    return f"{rounded(value, 5)}*{parameter}"


def thermostat(loop: Loop) -> None:
    power = loop.load * loop.draft.spread(1.5, 4)
    band = loop.load / loop.stiffness * loop.draft.spread(0.03, 0.3)
    loop.control(_THERMOSTAT, power=power, band=_times("tuning", band))


def sampled_relay(loop: Loop) -> None:
    draft = loop.draft
    alpha = draft.spread(5, 30) / loop.duration
    gamma = _times("tuning", alpha * draft.spread(0.2, 1) / loop.reach)
    loop.control(sampled=1, k=loop.k / 2, gamma=gamma, alpha=alpha, initial_gain=loop.load)


def limited_pi(loop: Loop) -> None:
    turn = math.tau * loop.draft.spread(15, 40) / loop.duration
    loop.plant["actuator_lag"] = loop.draft.spread(3, 8) / turn
    kp, ki = loop.pi_gains(complex(0, turn))
    loop.control("pi", kp=kp, ki=_times("tuning", ki))


def super_twisting(loop: Loop) -> None:
    k1 = loop.k * math.sqrt(loop.error) * loop.draft.spread(0.3, 1.5)
    k2 = loop.load * loop.draft.spread(30, 300) / loop.duration
    loop.control("super-twisting", k1=k1, k2=_times("tuning", k2))


def quantised_pi(loop: Loop) -> None:
    ki = (loop.k + loop.stiffness) * loop.draft.spread(15, 60) / loop.duration
    step = loop.error * loop.draft.spread(0.1, 0.8)
    loop.control("pi", kp=loop.k, ki=_times("tuning", ki), quantisation=step)


def delayed_relay(loop: Loop) -> None:
    gain = _times("tuning", loop.load * loop.draft.spread(1, 3))
    delay = loop.period * loop.draft.pick({1.0: 1, 2.0: 1, loop.draft.spread(0.3, 4): 2})
    loop.control(sampled=1, k=loop.k / 2, gamma=0.0, initial_gain=gain, delay=delay)


KINDS = (thermostat, sampled_relay, limited_pi, super_twisting, quantised_pi, delayed_relay)


def population(number: int) -> Case:
    draft, make = Draft(number + (1 << 127)), KINDS[number % len(KINDS)]
    draft.traits.append(make.__name__.replace("_", " "))
    loop = Loop(draft, beam_share=0.2 * (make not in (thermostat, limited_pi)))
    loop.period = loop.duration / draft.pick({500: 1, 1000: 2, 2000: 1})
    loop.plant["actuator_lag"] = loop.period * draft.spread(1, 12)
    shapes = {"constant": 2, "sine": 3, "square": 1, "noise": 1}
    for share in (1.0, draft.spread(0.1, 0.6))[: draft.pick({1: 1, 2: 1})]:
        kind = draft.pick(shapes)
        loop.disturb(kind, share, cycles=draft.spread(5, 20) * (kind != "constant"))
        loop.terms[-1]["amplitude"] = _times("load", loop.terms[-1]["amplitude"])
    make(loop)
    if loop.is_beam:
        loop.plant |= {"conductivity": "209*material", "current_limit": draft.between(0.5, 1)}
    else:
        least, most = (loop.load * draft.spread(1.2, 4) for _ in range(2))
        loop.controller |= {"min_input": -least, "max_input": most}
        loop.plant["diffusion"] = _times("material", loop.theta)
    loop.plant["actuator_lag"] = _times("slowness", loop.plant["actuator_lag"])
    if draft.has("sensor noise", 0.15):
        loop.controller["sensor_noise"] = loop.error * draft.spread(0.005, 0.05)
    parameters: Keys = {}
    for name, widest in {"load": 0.8, "material": 0.3, "slowness": 0.6, "tuning": 0.5}.items():
        width = round(widest * draft.between(0.3, 1), 2)
        parameters[name] = {"dist": "uniform", "low": 1 - width, "high": 1 + width}
    return loop.case(number, samples=PLANTS, parameters=parameters, record={"points": 0})
