"""A metric: one number for each plant under each controller. In most, larger is worse."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from robust_asmc import limits
from robust_asmc.arrays import Array, Estimate, Floats
from robust_asmc.errors import InputError
from robust_asmc.outputs import INPUT, MARGINS, OUTPUTS, SETTLING, Needs, Output
from robust_asmc.words.messages import suggestion

Read = Callable[[str], Array]
"""Gives an output by its name. The axes before `sample` may be any."""

METRICS = tuple(name for name, output in OUTPUTS.items() if output.is_metric)
_LOOPS = tuple(map(str, range(limits.LOOPS)))
POINTWISE = "pointwise_bound"
ON_REQUEST = (POINTWISE, *MARGINS)
"""They are built in, but computed only where a campaign names them."""
NORMS = ("ultimate_bound", "peak_norm")
"""They measure the error only where there is no set-point."""


class Metric(NamedTuple):
    """An output, and which of its loops counts. Without one, the largest value does."""

    name: str
    output: Output
    loop: int | None = None

    @classmethod
    def built_in(cls, text: str) -> "Metric | None":
        """From a name such as `peak_gain` or `peak_gain.0`."""
        if text in METRICS:
            return cls(text, OUTPUTS[text])
        name, _, loop = text.partition(".")
        if name in METRICS and "loop" in OUTPUTS[name].dims and loop in _LOOPS:
            return cls(name, OUTPUTS[name], int(loop))
        return None

    @classmethod
    def named(cls, text: str, own: Mapping[str, Output]) -> "Metric":
        """`own` are the outputs that the campaign adds."""
        names = [name for name, output in own.items() if output.is_metric]
        found = cls(text, own[text]) if text in names else cls.built_in(text)
        if found:
            return found
        if text in ON_REQUEST:
            raise InputError(
                f"{text} is computed only where the campaign names it. Add a requirement on it, "
                f"or the empty table [metric.{text}], and run again."
            )
        known = dict.fromkeys([*names, *METRICS, *ON_REQUEST])
        raise InputError(f"{text} is not a metric. {suggestion(text, known)}")

    def among(self, loops: int) -> "Metric":
        """Itself, if a campaign with so many loops has it."""
        if (self.loop or 0) >= loops:
            raise InputError(
                f"{self.name}.{self.loop}: there is no such loop. Count the {loops} from 0."
            )
        return self

    @property
    def is_per_loop(self) -> bool:
        return "loop" in self.output.dims

    @property
    def is_followed(self) -> bool:
        """Whether its value in the long run is measured."""
        return self.output.is_last_time or (self.output.long_run and self.name != SETTLING)

    @property
    def is_settling_at_setpoint(self) -> bool:
        """Whether it is the settling time of the error from a set-point, and not of the norm."""
        return self.name == SETTLING and self.output.is_last_time

    @property
    def is_of_errors(self) -> bool:
        """Whether it sums each loop's squared error, which an absent loop has too."""
        return self.output.needs is Needs.SAMPLING

    @property
    def is_gain(self) -> bool:
        return self.name in OUTPUTS and self.output.unit == INPUT

    @property
    def is_turned(self) -> bool:
        return self.output.smaller_is_worse

    def turned(self, values: Any) -> Any:
        """The one rule for a metric in which smaller is worse: statistics, verdicts and searches
        all work on its negative. This goes there, and back."""
        return 0.0 - values if self.is_turned else values

    def turned_estimate(self, estimate: Estimate) -> Estimate:
        sides = {"low": "high", "high": "low"} if self.is_turned else {}
        return {key: self.turned(estimate[sides.get(key, key)]) for key in estimate}

    def turned_share(self, share: float) -> float:
        """Of the quantile that leaves this share of the plants on its good side."""
        return round(1 - share, 12) if self.is_turned else share

    def by_direction(self, usual: str, turned: str) -> str:
        return turned if self.is_turned else usual

    def values(self, read: Read) -> Floats:
        """As the run gave them. NaN is left only where the controller lacks the metric."""
        values = read(self.name)
        if self.is_per_loop:  # A selection may hold just the metric's own.
            is_whole = self.loop is None or values.shape[-1] == 1
            values = values.max(axis=-1) if is_whole else values[..., self.loop]
        return np.where(np.isnan(values), np.inf, values) if self.output.nan_is_infinite else values

    def lacking(self) -> InputError:
        """For a metric that all the controllers at hand lack."""
        return InputError(f"{self.name} {self.output.only_exists}. Choose another metric.")


BOUND = Metric("ultimate_bound", OUTPUTS["ultimate_bound"])


def leading_metric(required: Sequence[str], own: Sequence[str], has_setpoint: bool) -> str:
    """What a summary, a study or a plot is about, unless it is asked for another metric."""
    if has_setpoint:
        defined = (name for name in own if name not in ON_REQUEST)
        of_the_error = (name for name in (*required, *defined) if name not in NORMS)
        return next(of_the_error, SETTLING)
    if required and (required[0] in own or BOUND.name not in required):
        return required[0]
    return BOUND.name


def is_constant(values: Floats, peak_norms: Floats) -> bool:
    """Whether values differ by no more than rounding, of themselves or of the state's size."""
    if not np.isfinite(values).all():
        return bool((values == values.flat[0]).all())
    return bool(np.ptp(values) <= 1e-10 * np.abs(values).max() + rounding_floor(peak_norms))


def rounding_floor(peak_norms: Floats) -> float:
    """A norm under this is what rounding leaves of zero."""
    finite = peak_norms[np.isfinite(peak_norms)]
    return 1e-14 * float(np.median(finite)) if finite.size else 0.0
