"""The tables that say what to make of the results: requirements, and ranges for tuning."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, PlainValidator, TypeAdapter, model_validator

from robust_asmc import limits
from robust_asmc.campaign.distributions import require_order
from robust_asmc.campaign.validation import Count, Number, Section, Share
from robust_asmc.errors import InputError
from robust_asmc.wording import suggestion

PLANT_METRICS = (
    "ultimate_bound",
    "peak_norm",
    "settling_time",
    "control_effort",
    "growth_rate",
    "theorem_bound",
    "comparison_bound",
)
END_METRICS = (
    "final_gain",
    "peak_gain",
    "chatter_energy",
    "measured_chatter_energy",
    "saturated_share",
)
TUNABLE = ("k", "gamma", "alpha", "dead_zone")


def split_metric(metric: str) -> tuple[str, int | None]:
    """The variable and end that a metric names: `peak_gain.0`, or `peak_gain` for the larger."""
    name, _, end = metric.partition(".")
    if metric in PLANT_METRICS + END_METRICS:
        return metric, None
    if name in END_METRICS and end in ("0", "1"):
        return name, int(end)
    raise InputError(f"{metric} is not a metric. {suggestion(metric, PLANT_METRICS + END_METRICS)}")


def _known_metric(metric: str) -> str:
    split_metric(metric)
    return metric


Metric = Annotated[str, AfterValidator(_known_metric)]
Quantile = Annotated[float, Field(gt=0, le=1)]


class Requirement(Section):
    metric: Metric = "ultimate_bound"
    limit: Number
    probability: Share = 0.95
    confidence: Annotated[float, Field(ge=0.5, lt=1)] = 0.95
    controller: str | None = None


class Range(Section):
    low: Annotated[Number, Field(ge=0)]
    high: Number

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_order(self.low, self.high, strict=True)
        return self


def _ranges(value: Any) -> list[Range]:
    if isinstance(value, dict):
        return [Range.model_validate(value)]
    if isinstance(value, list) and len(value) == 2 and all(isinstance(v, dict) for v in value):
        return TypeAdapter(list[Range]).validate_python(value)
    raise InputError("this is not a range. Write { low = ..., high = ... }, or one for each end.")


Ranges = Annotated[Any, PlainValidator(_ranges)]


class Constraint(Section):
    metric: Metric
    limit: Number
    quantile: Quantile = 0.95


class Tuning(Section):
    controller: str | None = None
    k: Ranges = None
    gamma: Ranges = None
    alpha: Ranges = None
    dead_zone: Ranges = None
    metric: Metric = "ultimate_bound"
    quantile: Quantile = 0.95
    constraint: list[Constraint] = []
    certified: bool = False
    plants: Annotated[Count, Field(ge=1, le=100_000)] = 128
    fresh_plants: Annotated[Count, Field(ge=1, le=limits.SAMPLES)] = 2048
    generations: Annotated[Count, Field(ge=1, le=10_000)] = 40

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not any(getattr(self, gain) for gain in TUNABLE):
            raise InputError(
                f"nothing is to be tuned. Give a range for any of {', '.join(TUNABLE)}."
            )
        return self
