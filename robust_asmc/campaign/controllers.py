"""The keys of [controller.NAME]: the paper's law, or one written as equations."""

import re
from collections.abc import Collection
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, ValidationInfo, model_validator

from robust_asmc.campaign.instruments import END_NAMES, NameForEachLoop, loops_of, wiring_of
from robust_asmc.campaign.laws import SETPOINT, Law, bundled_law, bundled_tables, law_signals
from robust_asmc.campaign.transfer_functions import (
    LINEAR,
    check_transfer_function,
    law_of_transfer_function,
)
from robust_asmc.campaign.validation import KeyProblem, Number, Positive, Section, validate_known
from robust_asmc.campaign.values import (
    WORKED_OUT,
    KeyLabel,
    NonNegativePair,
    NonNegativeScalar,
    Pair,
    PositivePair,
    default,
)
from robust_asmc.errors import InputError
from robust_asmc.words.messages import counted, suggestion

SAMPLED_ONLY = ("sensor_noise", "quantisation", "delay")


OPEN_LOOP = {"open-loop": {"k": 0.0, "gamma": 0.0}}
"""The controllers of a campaign that has none."""


def _remedy(key: str, known: list[str]) -> str:
    if key == SETPOINT:
        return "Give the set-point in a [[setpoint]] table."
    return suggestion(key, [name for name in known if name != SETPOINT])


class PaperGains(Section):
    k: Annotated[NonNegativePair, KeyLabel("proportional gain k", beam_unit="A")]
    gamma: Annotated[NonNegativePair, KeyLabel("adaptation rate γ", beam_unit="A/s")]
    alpha: Annotated[NonNegativePair, KeyLabel("leak α", "1/s")] = default(0.0)
    initial_gain: Annotated[
        NonNegativePair, KeyLabel("initial switching gain", beam_unit="A K")
    ] = default(0.0)
    dead_zone: Annotated[NonNegativePair, KeyLabel("dead zone", beam_unit="K")] = default(0.0)


class ControllerKeys(Section):
    """What any law has around it: its timing, its sensor and its limits."""

    law: str | None = None
    start: Annotated[NonNegativeScalar, KeyLabel("start of control", "s")] = default(0.0)
    adapt_start: Annotated[NonNegativeScalar, KeyLabel("start of adaptation", "s")] = default(0.0)
    saturation: Annotated[PositivePair, KeyLabel("largest |u|", beam_unit="A K")] = None
    min_input: Annotated[Pair, KeyLabel("least input", beam_unit="A K")] = None
    max_input: Annotated[Pair, KeyLabel("greatest input", beam_unit="A K")] = None
    sample_time: Annotated[Positive | None, WORKED_OUT, KeyLabel("sample time", "s")] = None
    sensor_noise: Annotated[NonNegativePair, KeyLabel("sensor noise", beam_unit="K")] = default(0.0)
    quantisation: Annotated[NonNegativePair, KeyLabel("quantisation step", beam_unit="K")] = (
        default(0.0)
    )
    delay: Annotated[NonNegativePair, KeyLabel("sensor delay", "s")] = default(0.0)
    reads: NameForEachLoop = END_NAMES
    drives: NameForEachLoop = END_NAMES

    @model_validator(mode="before")
    @classmethod
    def _complete_wiring(cls, table: Any) -> Any:
        return table | wiring_of(table) if isinstance(table, dict) else table

    @model_validator(mode="after")
    def _check_wiring(self) -> Self:
        if len(self.reads) != len(self.drives):
            key = "reads" if len(self.reads) < len(self.drives) else "drives"
            raise KeyProblem(
                key,
                list(getattr(self, key)),
                f"the controller reads {counted(len(self.reads), 'sensor')} and drives "
                f"{counted(len(self.drives), 'actuator')}. Name one of each for every loop.",
            )
        return self

    @property
    def loops(self) -> int:
        return len(self.drives)

    @property
    def is_limited(self) -> bool:
        return any(key is not None for key in (self.saturation, self.min_input, self.max_input))


class PaperControllerKeys(ControllerKeys, PaperGains):
    """The bases' order fixes that of the inputs, and so the plants that a Sobol seed draws."""

    @classmethod
    def remedy_for(cls, key: str) -> str:
        return _remedy(key, list(cls.model_fields))


class LawControllerKeys(ControllerKeys):
    """Every further key is a constant of the law."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Pair]

    @classmethod
    def takes(cls, key: str, value: Any) -> bool:
        return True

    def check_against(
        self, law: Law, key: str, written: dict[str, Any], signals: Collection[str]
    ) -> None:
        """`signals` are the names that the law can read besides its own."""
        if self.sample_time is None:
            raise InputError(f"{key}.sample_time is missing: a law runs at samples. Add it.")
        errors = "y0" if self.loops == 1 else f"y0 to y{self.loops - 1}"
        if self.loops != 2 and "y_other" in law.names:
            raise InputError(
                f"{key}: the law {self.law} reads y_other, which needs exactly two loops. This "
                f"controller has {self.loops}, so use {errors}."
            )
        missing = [
            name for name in law.constants if name not in {*written, *law.defaults, *signals}
        ]
        if missing and re.fullmatch("[yr][0-9]+", missing[0]):
            raise InputError(
                f"{key}: the law {self.law} reads {missing[0]}, but this controller has no such "
                f"loop. Use {errors}, or give a constant of that name in the controller."
            )
        if missing:
            raise InputError(
                f"{key}.{missing[0]} is missing: the law {self.law} uses that name, which is not "
                f"y, {errors}, t, sample_time, a named disturbance or one of its states. Give the "
                "constant a value in the controller, or correct the name in the law."
            )
        if "adapt_start" in written and not law.gain and "adapt_start" not in law.constants:
            raise InputError(
                f"{key}.adapt_start: the law {self.law} has no gain to freeze. Remove this key, or "
                "name the law's gain."
            )


_Coefficients = Annotated[list[Number], Field(min_length=1)]


class LinearControllerKeys(LawControllerKeys):
    """A transfer function in s, with the highest power first."""

    numerator: _Coefficients
    denominator: _Coefficients

    @classmethod
    def takes(cls, key: str, value: Any) -> bool:
        return key in (*cls.model_fields, "gain")

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_transfer_function(self.numerator, self.denominator, self.sample_time)
        return self

    @property
    def equations(self) -> Law:
        polynomials = tuple(self.numerator), tuple(self.denominator)
        return law_of_transfer_function(*polynomials, self.sample_time or 1.0)


def _unused_by(law: Law, table: dict[str, Any], named: list[str]) -> dict[str, str]:
    """The fault of each key that is neither a controller's nor one of the law's constants."""
    keys = [*law.constants, *ControllerKeys.model_fields]
    given = {*table, *law.defaults, *law_signals(loops_of(table), named)}
    missing = [name for name in law.constants if name not in given]
    lack = f" It lacks {', '.join(missing)}." if missing else ""
    return {
        key: f"the law {table['law']} does not use it. {_remedy(key, keys)}{lack}"
        for key in table
        if key not in keys
    }


def parse_controller(table: Any, info: ValidationInfo) -> ControllerKeys:
    if not (isinstance(table, dict) and "law" in table):
        return PaperControllerKeys.model_validate(table)
    name, valid, unknown = table["law"], info.data or {}, {}
    if name == LINEAR and LINEAR not in valid.get("law", ()):
        return LinearControllerKeys.model_validate(table)
    if "law" in valid and name in [*valid["law"], *bundled_tables()]:
        law = valid["law"].get(name) or bundled_law(name)
        named = [term.name for term in valid.get("disturbance", ()) if term.name]
        unknown = _unused_by(law, table, named)
        if SETPOINT in table and name not in valid["law"]:
            unknown[SETPOINT] = f"not a key here. {_remedy(SETPOINT, [])}"
    return validate_known(table, unknown, LawControllerKeys.model_validate)
