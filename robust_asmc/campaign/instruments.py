"""The keys of [sensor.NAME] and [actuator.NAME], and which of them a controller uses."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator

from robust_asmc import limits
from robust_asmc.campaign.validation import Section
from robust_asmc.campaign.values import KeyLabel, NonNegativeScalar, Profile, Scalar
from robust_asmc.errors import InputError

END_NAMES = ("left", "right")
"""Of the sensors and actuators that every plant has."""
TIMED_KEYS = re.compile(r"sensor\.\w+\.bias|actuator\.\w+\.gain")
"""Those that may be expressions in the time t."""
Position = Annotated[Scalar, KeyLabel("position x")]


class SensorKeys(Section):
    x: Position = None
    weight: Annotated[Profile, KeyLabel("weight")] = None
    lag: Annotated[NonNegativeScalar, KeyLabel("lag", "s")] = None
    bias: Annotated[Scalar, KeyLabel("bias", beam_unit="K")] = None

    def check_place(self, name: str) -> None:
        places = (self.x is not None) + (self.weight is not None)
        if name in END_NAMES and places:
            raise InputError(f"{name} is the sensor at that end. Give this one another name.")
        if name not in END_NAMES and places != 1:
            raise InputError("a sensor has one place. Give either x or weight.")


class ActuatorKeys(Section):
    x: Position = None
    profile: Annotated[Profile, KeyLabel("profile")] = None
    gain: Annotated[Scalar, KeyLabel("gain")] = None

    def check_place(self, name: str) -> None:
        places = (self.x is not None) + (self.profile is not None)
        if name in END_NAMES and places:
            raise InputError(f"{name} is the actuator at that end. Give this one another name.")
        if name not in END_NAMES and places != 1:
            raise InputError("an actuator has one place. Give either x or profile.")


def _for_each_loop(names: Any) -> Any:
    if not (isinstance(names, list) and names):
        raise InputError('give a list with a name for each loop, such as ["left"].')
    if len(names) > limits.LOOPS:
        raise InputError(
            f"this names {len(names)} loops, over the limit of {limits.LOOPS}. Join some zones."
        )
    return tuple(names)


NameForEachLoop = Annotated[tuple[str, ...], BeforeValidator(_for_each_loop)]


def loops_of(controller: Mapping[str, Any]) -> int:
    """From a controller's table as it is written."""
    names = controller.get("reads", controller.get("drives"))
    return len(names) if isinstance(names, list) else len(END_NAMES)


def most_loops(campaign: Mapping[str, Any]) -> int:
    """Of any one controller, from the keys of a valid campaign."""
    return max(map(loops_of, campaign.get("controller", {}).values()), default=len(END_NAMES))


def wiring_of(controller: Mapping[str, Any]) -> dict[str, Any]:
    """Its `reads` and `drives`, of which one or both may be left out."""
    ends = list(END_NAMES[: loops_of(controller)])
    return {key: controller.get(key, ends) for key in ("reads", "drives")}
