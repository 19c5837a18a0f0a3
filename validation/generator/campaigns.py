"""From a number to a campaign."""

from validation.case import Case, Keys
from validation.generator.controllers import make_controller
from validation.generator.disturbances import make_disturbances
from validation.generator.draft import Draft
from validation.generator.plants import make_beam, make_plant

HARD = frozenset(
    {"high gain", "short pulse", "spiky record", "fast record", "fast signal", "thin layer"}
    | {"hot spot", "narrow bump", "two materials", "awkward sample time", "unstable", "mistuned"}
)


def generate(number: int) -> Case:
    """A one-plant campaign that leaves every solver setting but the duration to the product."""
    draft = Draft(number)
    is_beam = draft.has("beam", 0.12)
    sampled = draft.has("sampled", 0.5 if is_beam else 0.23)
    plant, scales = make_beam(draft) if is_beam else make_plant(draft)
    load = scales.state * scales.b * (draft.spread(5, 20) if is_beam else draft.spread(0.2, 10))
    data: Keys = {"samples": 1, "seed": number, "beam" if is_beam else "plant": plant}
    terms = make_disturbances(draft, load / scales.input_per_amplitude, scales.duration)
    if terms:
        data["disturbance"] = terms
    data["controller"] = {"c": make_controller(draft, scales, load, sampled)}
    data["solver"] = {"duration": scales.duration}
    if draft.chance(0.15):
        data["record"] = {"tail": draft.pick({0.1: 1, 0.125: 1, 0.5: 1})}
    return Case(data, draft.tables, tuple(draft.traits))
