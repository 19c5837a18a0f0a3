"""A metric as one number for each controller and plant, in which larger is worse."""

from collections.abc import Callable

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.goals import split_metric
from robust_asmc.outputs import DIVERGED


def metric_array(variable: Callable[[str], Array], metric: str) -> Floats:
    """`variable` gives results by name, shaped (controller, sample, ...).

    A diverged plant, or one for which a bound does not exist, is infinite. NaN is left only
    where the metric means nothing: chatter under a continuous controller.
    """
    name, end = split_metric(metric)
    values = variable(name)
    if values.ndim == 3:
        values = values.max(axis=2) if end is None else values[..., end]
    if name in ("theorem_bound", "comparison_bound"):
        return np.where(np.isnan(values), np.inf, values)
    if name == "saturated_share":
        return np.where(variable("status") == DIVERGED, np.inf, values)
    return np.asarray(values)


def is_constant(values: Floats, peak_norms: Floats) -> bool:
    """Whether values differ by no more than rounding, of themselves or of the state's size."""
    if not np.isfinite(values).all():
        return bool((values == values.flat[0]).all())
    return bool(np.ptp(values) <= 1e-10 * np.abs(values).max() + rounding_floor(peak_norms))


def rounding_floor(peak_norms: Floats) -> float:
    """A norm under this is what rounding leaves of zero."""
    finite = peak_norms[np.isfinite(peak_norms)]
    return 1e-14 * float(np.median(finite)) if finite.size else 0.0
