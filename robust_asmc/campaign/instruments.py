"""The keys of [sensor.NAME] and [actuator.NAME], and which of them a controller uses."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from robust_asmc.campaign.validation import Section
from robust_asmc.campaign.values import KeyLabel, NonNegativeScalar, Profile, Scalar
from robust_asmc.errors import InputError

END_NAMES = ("left", "right")
"""Of the sensors and actuators that every plant has."""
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

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.x is None) == (self.profile is None):
            raise InputError("an actuator has one place. Give either x or profile.")
        return self


def _for_each_loop(names: Any) -> Any:
    if not (isinstance(names, list) and len(names) == 2):
        raise InputError(
            'give a name for each of the two loops, such as ["left", "right"]. A loop that is not '
            "needed has gains of 0."
        )
    return tuple(names)


NameForEachLoop = Annotated[tuple[str, str], BeforeValidator(_for_each_loop)]
