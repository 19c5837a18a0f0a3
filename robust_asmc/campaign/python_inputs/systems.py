"""A system of python-control or SciPy, as the keys of a linear controller."""

from typing import Any

import numpy as np
import scipy

from robust_asmc.campaign.transfer_functions import LINEAR
from robust_asmc.errors import InputError


def is_system(value: Any) -> bool:
    return hasattr(value, "dt") and hasattr(value, "poles")


def system_keys(system: Any) -> dict[str, Any]:
    if system.dt:
        raise InputError("this system is sampled. Give the continuous one, and a sample_time.")
    is_of_scipy = not hasattr(system, "ninputs")
    sizes = (system.inputs, system.outputs) if is_of_scipy else (system.ninputs, system.noutputs)
    if sizes != (1, 1):
        raise InputError("a law has one input and one output. Give one loop's transfer function.")
    if hasattr(system, "A"):
        parts = scipy.signal.ss2tf(system.A, system.B, system.C, system.D)
    else:
        ratio = system.to_tf() if is_of_scipy else system
        parts = ratio.num, ratio.den
    numerator, denominator = (np.ravel(part).astype(float).tolist() for part in parts)
    return {"law": LINEAR, "numerator": numerator, "denominator": denominator}
