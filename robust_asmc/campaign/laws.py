"""Control laws written as equations. docs/laws.md is the reference."""

import math
import tomllib
from collections.abc import Iterable
from functools import cache, cached_property
from importlib import resources
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator

from robust_asmc import limits
from robust_asmc.campaign.expression import COMPARISONS, Expression, constant, parse, variable
from robust_asmc.campaign.validation import KeyProblem, Number, Section
from robust_asmc.errors import InputError
from robust_asmc.words.messages import suggestion

SIGNALS = ("y", "y_other", "t", "min_input", "max_input")
"""What each sample hands to a law."""

SETPOINT = "setpoint"
"""The loop's r, unless the law has a state or the controller a constant of that name."""
READINGS = frozenset({"y", "y_other"})
_GIVEN = frozenset({*SIGNALS, "sample_time"})
_KEYS_OF_NAMES = ("law", "reads", "drives")
"""A controller's keys that hold no numbers, and so cannot serve a law as constants."""
_STEPS = frozenset({"sign", "floor", "ceil"})


def error_names(loops: int) -> list[str]:
    return [f"y{loop}" for loop in range(loops)]


def law_signals(loops: int, named_disturbances: Iterable[str]) -> list[str]:
    """What a law can read besides `SIGNALS`, unless it has a state or a constant of that name."""
    return [SETPOINT, *error_names(loops), *(f"r{n}" for n in range(loops)), *named_disturbances]


def parse_formula(value: Any, has_rates: bool = False) -> Expression:
    if isinstance(value, str):
        return parse(value, has_rates)
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise InputError('this is not a formula. Give a number or an "expression".')
    return constant(value)


Formula = Annotated[Any, PlainValidator(lambda value: parse_formula(value))]
Formulas = Annotated[dict[str, Formula], Field(max_length=limits.LAW_STATES)]


class Law(Section):
    u: Formula
    rate: Formulas = {}
    next: Formulas = {}
    initial: Formulas = {}
    gain: str | None = None
    defaults: dict[str, Number] = {}

    @property
    def states(self) -> tuple[str, ...]:
        return *self.rate, *self.next

    @cached_property
    def updates(self) -> dict[str, Expression]:
        """Each state's next value. In them `u` is this sample's command, unless it is a state."""
        stepped = {
            state: parse("state + sample_time * rate").substitute(
                {"state": variable(state), "rate": rate}
            )
            for state, rate in self.rate.items()
        }
        return stepped | self.next

    @cached_property
    def names(self) -> frozenset[str]:
        formulas = [self.u, *self.updates.values(), *self.initial.values()]
        return frozenset().union(*(formula.names for formula in formulas))

    @cached_property
    def constants(self) -> tuple[str, ...]:
        """With those of `law_signals` that it uses."""
        return tuple(sorted(self.names - _GIVEN - {"u", *self.states}))

    def reads(self, name: str) -> bool:
        return any(name in formula.names for formula in (self.u, *self.updates.values()))

    @cached_property
    def switches(self) -> bool:
        """Whether the smallest change in a reading can move u by a finite step, now or later."""
        updates = (update.operations for update in self.updates.values())
        return bool(
            self.u.operations & {*COMPARISONS} or self.u.operations.union(*updates) & _STEPS
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_states()
        if "u" in self.u.names - {*self.states}:
            raise InputError("u is defined by itself. Keep its last value in a state.")
        for state, formula in self.initial.items():
            changing = sorted(formula.names & {*SIGNALS, "u", *self.states} - READINGS)
            if changing:
                raise InputError(
                    f"initial.{state} uses {changing[0]}. Use only constants and readings there."
                )
        for key in _KEYS_OF_NAMES:
            if key in self.constants:
                raise InputError(f"`{key}` is a key of every controller. Rename that constant.")
        unknown = self.defaults.keys() - self.constants
        if unknown:
            name = min(unknown)
            problem = f"the law has no such constant. {suggestion(name, self.constants)}"
            raise KeyProblem(f"defaults.{name}", self.defaults[name], problem)
        size = sum(f.size for f in (self.u, *self.rate.values(), *self.next.values()))
        if size > limits.LAW_TERMS or len(self.states) > limits.LAW_STATES:
            raise InputError(
                f"it has {size:,} terms and {len(self.states)} states, over the limit of "
                f"{limits.LAW_TERMS:,} terms and {limits.LAW_STATES} states. Simplify it."
            )
        return self

    def _check_states(self) -> None:
        for state in self.states:
            if state in self.rate and state in self.next:
                raise InputError(f"{state} has both a rate and a next value. Keep one of them.")
            if state in {*_GIVEN, "pi"} or not state.isidentifier():
                raise InputError(
                    f"{state} cannot name a state. Use letters, digits and _, and none of pi, "
                    f"{', '.join(sorted(_GIVEN))}."
                )
        named = dict.fromkeys(self.initial, "initial") | ({self.gain: "gain"} if self.gain else {})
        for state, key in named.items():
            if state not in self.states:
                others = f" {suggestion(state, self.states)}" if self.states else ""
                raise InputError(
                    f"{key} names {state}, which is not a state. Give it a rate or a next value."
                    + others
                )


@cache
def bundled_tables() -> dict[str, dict[str, Any]]:
    """The bundled laws as a user would write them."""
    text = resources.files("robust_asmc.campaign").joinpath("laws.toml").read_text("utf-8")
    return dict(tomllib.loads(text)["law"])


@cache
def bundled_law(name: str) -> Law:
    return Law.model_validate(bundled_tables()[name])
