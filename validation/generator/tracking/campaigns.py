"""From a number to a campaign that tracks a set-point."""

from validation.case import Case
from validation.generator.draft import Draft, rounded
from validation.generator.tracking.laws import LAWS, make_controller
from validation.generator.tracking.metrics import make_metrics
from validation.generator.tracking.rig import make_beam, make_rod, place_loops
from validation.generator.tracking.signals import make_loads, make_setpoints

_STREAM = 2**40  # Apart from the other generators' draws.


def tracking(number: int) -> Case:
    """One plant, whose few uncertain values the seed draws."""
    draft = Draft(_STREAM + number)
    law = draft.pick(LAWS)
    draft.has(law)
    rig = make_beam(draft) if draft.has("beam", 0.1) else make_rod(draft)
    data = rig.data = {"samples": 1, "seed": number} | rig.data
    rig.duration = rounded(rig.crossing * draft.spread(1, 10), 2)
    rig.period = rounded(rig.duration / draft.pick({200: 1, 400: 2, 500: 2, 1000: 1, 2000: 0.3}), 9)
    if draft.has("awkward sample time", 0.25):
        rig.period = rounded(rig.period * draft.between(0.7, 1.3), 2)
    rig.loops += draft.has("two loops", 0.7 if law == "continuous" else 0.4)
    if law != "continuous":
        place_loops(rig)
    controller, need = make_controller(rig, law)
    data["controller"] = {"c": controller}
    setpoints = make_setpoints(rig, law == "thermostat" or "min_input" in controller)
    if setpoints:
        data["setpoint"] = setpoints
    loads = make_loads(rig, at_least=not setpoints)
    if loads:
        data["disturbance"] = loads
    data["metric"], data["solver"] = make_metrics(rig, need), {"duration": rig.duration}
    if draft.chance(0.12):
        scheme = draft.pick({"implicit": 2, "exponential": 2, "explicit": 1})
        scheme = "implicit" if (scheme, law) == ("exponential", "continuous") else scheme
        draft.has(f"{scheme} scheme")
        data["solver"]["scheme"] = scheme
    if draft.chance(0.15):
        data["record"] = {"tail": draft.pick({0.1: 1, 0.5: 1})}
    if "pointwise_bound" in data["metric"] and draft.has("requirement", 0.3):
        del data["metric"]["pointwise_bound"]
        data["requirement"] = [{"metric": "pointwise_bound", "limit": rounded(3 * rig.size)}]
    return Case(
        {key: value for key, value in data.items() if value != {}},
        draft.tables,
        tuple(draft.traits),
    )
