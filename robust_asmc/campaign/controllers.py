"""The keys of [controller.NAME]: the paper's law, or one written as equations."""

from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, ValidationInfo, model_validator

from robust_asmc.campaign.expression import parse
from robust_asmc.campaign.instruments import END_NAMES, NameForEachLoop
from robust_asmc.campaign.laws import SETPOINT, Law, bundled_tables
from robust_asmc.campaign.validation import KeyProblem, Positive, Section
from robust_asmc.campaign.values import (
    KeyLabel,
    NonNegativePair,
    NonNegativeScalar,
    Pair,
    PositivePair,
    default,
)
from robust_asmc.errors import InputError
from robust_asmc.words.messages import shown, suggestion

SAMPLED_ONLY = ("sensor_noise", "quantisation", "delay")


def _worked_out(value: Any) -> Any:
    """A number may be written as an expression without names, such as "1/60"."""
    if not isinstance(value, str):
        return value
    expression = parse(value)
    if expression.names:
        raise InputError('this must be the same for every plant. Give a number, or say "1/60".')
    return float(expression.evaluate({}))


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
    sample_time: Annotated[
        Positive | None, BeforeValidator(_worked_out), KeyLabel("sample time", "s")
    ] = None
    sensor_noise: Annotated[NonNegativePair, KeyLabel("sensor noise", beam_unit="K")] = default(0.0)
    quantisation: Annotated[NonNegativePair, KeyLabel("quantisation step", beam_unit="K")] = (
        default(0.0)
    )
    delay: Annotated[NonNegativePair, KeyLabel("sensor delay", "s")] = default(0.0)
    reads: NameForEachLoop = END_NAMES
    drives: NameForEachLoop = END_NAMES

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

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        return table

    def check_against(self, law: Law, key: str, written: dict[str, Any]) -> None:
        if self.sample_time is None:
            raise InputError(f"{key}.sample_time is missing: a law runs at samples. Add it.")
        given = {*written, *law.defaults, SETPOINT}
        missing = [name for name in law.constants if name not in given]
        for name in self.__pydantic_extra__:
            if name not in law.constants:
                keys = [*law.constants, *ControllerKeys.model_fields]
                problem = f"the law {self.law} does not use it. {_remedy(name, keys)}"
                if missing:
                    problem += f" It lacks {', '.join(missing)}."
                raise InputError(f"{key}.{name} = {shown(written[name])}: {problem}")
        if missing:
            raise InputError(
                f"{key}.{missing[0]} is missing: the law {self.law} uses that name, which is not "
                "y, y_other, t, sample_time or one of its states. Give the constant a value in the "
                "controller, or correct the name in the law."
            )
        if "adapt_start" in written and not law.gain and "adapt_start" not in law.constants:
            raise InputError(
                f"{key}.adapt_start: the law {self.law} has no gain to freeze. Remove this key, or "
                "name the law's gain."
            )


def parse_controller(table: Any, info: ValidationInfo) -> ControllerKeys:
    if not isinstance(table, dict):
        return PaperControllerKeys.model_validate(table)
    name, own_laws = table.get("law"), (info.data or {}).get("law", {})
    law = own_laws.get(name) if isinstance(name, str) else None
    if law is None and SETPOINT in table and name in [*bundled_tables()]:
        raise KeyProblem(SETPOINT, table[SETPOINT], f"not a key here. {_remedy(SETPOINT, [])}")
    kind = LawControllerKeys if "law" in table else PaperControllerKeys
    return kind.model_validate(table)
