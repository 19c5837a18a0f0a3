"""One generated loop: its margins beside python-control's, and runs on either side of them."""

import math
import warnings
from typing import NamedTuple

import numpy as np

import robust_asmc as ra
from validation.case import Keys
from validation.loop_margins.fine_model import FineLoop
from validation.loop_margins.generator import linear_loop

TOLERANCE = 0.01
_UNSTABLE = {"gain_margin": 0, "phase_margin": 0, "delay_margin": 0, "peak_sensitivity": math.inf}
_PERIODS, _MOST_SAMPLES, _FEW_SAMPLES = 150, 2_000_000, 8
_LEAST_DEGREES = 0.5  # 3% of a smaller phase margin gives a growth that no run can show.


class Finding(NamedTuple):
    number: int
    traits: tuple[str, ...]
    error: float
    """The largest of the four margins'."""
    runs: int
    faults: list[str]


def _grows(campaign: ra.Campaign, changes: Keys, loop: int, duration: float) -> bool:
    """The input's rate shows an oscillation more than any slow mode."""
    windows = {"early": (0.3, 0.5), "late": (0.8, 1.0)}
    size = {"of": f"rate(u{loop})", "take": "rms"}
    metrics = {
        name: size | {"start": start * duration, "stop": stop * duration}
        for name, (start, stop) in windows.items()
    }
    changed = campaign.replace(changes | {"solver.duration": duration}, metric=metrics)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        results = ra.run(changed.replace({"solver.resolution_check": False}), workers=1)
    return not results["late"].item() < results["early"].item()


def _simulated(campaign: ra.Campaign, data: Keys, found: Keys, loops: list[Keys]) -> list[str]:
    """For each of four runs a fault, or else nothing. The reference says which loop to change."""
    keys, outcomes = data["controller"]["c"], []
    for name, crossover in [("gain_margin", "phase crossover"), ("delay_margin", "gain crossover")]:
        loop = int(np.argmin([own[name] for own in loops]))
        time = math.tau / loops[loop][crossover]
        if "reaction" in data["plant"] and loops[loop]["factor"] < 1 and name == "gain_margin":
            time = min(time, math.tau / data["plant"]["reaction"])
        duration = keys["sample_time"] * min(_PERIODS * time // keys["sample_time"], _MOST_SAMPLES)
        for share in (0.97, 1.03) if math.isfinite(found[name]) else ():
            if name == "gain_margin":
                factor = (share * found[name]) ** (1 if loops[loop]["factor"] > 1 else -1)
                changes = {f"actuator.{keys['drives'][loop]}.gain": factor}
            else:
                more = share * found[name] * (np.arange(len(loops)) == loop)
                changes = {"controller.c.delay": (keys.get("delay", 0) + more).tolist()}
            is_right = _grows(campaign, changes, loop, duration) == (share > 1)
            outcomes.append("" if is_right else f"at {share} of its {name} it does the opposite")
    return outcomes


def judge(number: int) -> Finding:
    case, plant = linear_loop(number)
    campaign, fine = ra.Campaign(case.data), FineLoop(case, plant)
    results = ra.run(campaign.replace({"solver.resolution_check": False}), workers=1)
    found, traits = {name: results[name].item() for name in _UNSTABLE}, case.traits
    if fine.is_stable:
        loops = [fine.margins(loop) for loop in range(plant.ninputs)]
        true = {name: min(own[name] for own in loops) for name in _UNSTABLE}
        true["peak_sensitivity"] = max(own["peak_sensitivity"] for own in loops)
        traits += ("several crossovers",) * any(own["crossings"] > 1 for own in loops)
        is_marginal = true["phase_margin"] < _LEAST_DEGREES
        traits += ("too near instability for runs",) * bool(is_marginal)
        outcomes = [] if is_marginal else _simulated(campaign, case.data, found, loops)
    else:
        true, outcomes, traits = _UNSTABLE, [], (*traits, "unstable loop")
    with np.errstate(all="ignore"):
        errors = {
            n: 0.0 if found[n] == own else abs(np.divide(found[n], own) - 1)
            for n, own in true.items()
        }
    is_short = found["delay_margin"] < _FEW_SAMPLES * case.data["controller"]["c"]["sample_time"]
    if is_short and errors["delay_margin"] > TOLERANCE and outcomes:
        # python-control's leaves out aliasing, so the runs alone judge it.
        errors["delay_margin"], traits = 0.0, (*traits, "delay margin moved by aliasing")
    faults = [
        f"{n} is {found[n]:.5g} for {true[n]:.5g}" for n in true if not errors[n] <= TOLERANCE
    ]
    return Finding(
        number, traits, max(errors.values()), len(outcomes), [*faults, *filter(None, outcomes)]
    )
