"""Controllers sized for their plant: most work, and a few are mistuned."""

import math

from validation.case import Keys
from validation.generator.draft import Draft, rounded
from validation.generator.plants import Scales


def _sampling(draft: Draft, scales: Scales, error: float) -> tuple[Keys, float]:
    """The sampler's keys, and about how far a unit input moves an end before it is seen."""
    period = scales.duration / draft.spread(220, 18_000)
    if draft.has("awkward sample time", 0.5):
        period = rounded(period, 6)
    else:
        period = rounded(scales.duration / (100 * round(scales.duration / period / 100)), 15)
        tidy = rounded(period, 1)
        period = tidy if 200 <= scales.duration / tidy <= 20_000 else period
    keys, lag = {"sample_time": period}, period
    if draft.has("delay", 0.3):
        delay = period * draft.pick({1.0: 1, 2.0: 0.5, rounded(draft.spread(0.2, 5), 2): 2})
        keys["delay"], lag = rounded(delay, 9), period + 2 * delay
    if draft.has("sensor noise", 0.3):
        keys["sensor_noise"] = rounded(error * draft.spread(0.003, 0.2), 2)
    if draft.has("quantisation", 0.25):
        keys["quantisation"] = rounded(error * draft.spread(0.005, 0.2), 1)
    heated = scales.diffusion * lag
    return keys, heated / (scales.b * (math.sqrt(heated) + scales.end_mass))


def make_controller(draft: Draft, scales: Scales, load: float, sampled: bool) -> Keys:
    """`load` is the size of the disturbance, in the units of u."""
    is_beam = scales.input_per_amplitude != 1
    k = scales.b * draft.spread(*((3, 30) if is_beam else (1, 30)))
    if not is_beam and draft.has("high gain", 0.25):
        k = scales.b * draft.spread(50, 3000)
    keys: Keys = {}
    if sampled:
        keys, reach = _sampling(draft, scales, load / (scales.b + min(k, 10 * scales.b)))
        k = min(k, draft.between(0.15, 0.8) / reach)
        if draft.has("mistuned", 0.04):
            k = draft.between(1.2, 2.5) / reach
        if k < 50 * scales.b and "high gain" in draft.traits:
            draft.traits.remove("high gain")
    law = draft.pick({"bidirectional": 5, "monodirectional": 3.5, "fixed gain": 1})
    draft.has(law)
    gamma = (k + scales.b) * draft.spread(0.5, 60) / scales.duration
    alpha = draft.spread(1, 60) / scales.duration if law == "bidirectional" else 0.0
    if sampled:
        # Chatter of about reach · M feeds the gain, which runs away unless gamma is modest.
        gamma = min(gamma, draft.spread(0.1, 1) * (alpha / 2 + 2 / scales.duration) / reach)
    keys |= {"k": draft.pair(k), "gamma": 0.0 if law == "fixed gain" else draft.pair(gamma)}
    if alpha:
        keys["alpha"] = draft.pair(alpha)
    if draft.has("initial gain", 0.6 if law == "fixed gain" else 0.2):
        keys["initial_gain"] = draft.pair(load * draft.spread(0.1, 2.5))
    if law != "fixed gain" and draft.has("dead zone", 0.18):
        keys["dead_zone"] = rounded(load / (k + scales.b) * draft.spread(0.02, 0.6), 2)
    if draft.has("late start", 0.4 if is_beam else 0.13):
        keys["start"] = rounded(scales.duration * draft.spread(0.02, 0.4))
    if law != "fixed gain" and draft.has("late adaptation", 0.12):
        keys["adapt_start"] = rounded(scales.duration * draft.between(0.1, 0.6))
    if not is_beam and draft.has("saturation", 0.2):
        keys["saturation"] = draft.pair(load * draft.spread(0.6, 5))
    return keys
