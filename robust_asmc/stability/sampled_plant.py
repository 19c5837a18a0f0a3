"""A plant as a digital controller meets it: from held inputs, through the lag, to late readings."""

from typing import NamedTuple

import numpy as np
import scipy

from robust_asmc.arrays import Floats
from robust_asmc.kernel import modal
from robust_asmc.kernel.nyquist import Response
from robust_asmc.kernel.tiles import from_tiles
from robust_asmc.model.mesh import Chain
from robust_asmc.model.modes import growth_rate, project

_SHIFTS = 6
_REACH = 15.0  # The fastest shift, times the time in which the loop acts.
_MOST_GROWTH = 100.0  # In one sample. Any more would overflow.


class Modes(NamedTuple):
    rates: Floats  # (plant, mode), of decay
    residues: Floats  # (plant, reading, input, mode)


def end_modes(chain: Chain, quickest: Floats) -> Modes:
    """A few modes that give the response between the ends, down to the time `quickest`."""
    finest = (chain.conductance / (chain.mass[:-1] + chain.mass[1:])).max(axis=0)
    slowest = np.minimum(3 / np.cumsum(1 / chain.conductance, axis=0)[-1], finest)
    slowest = np.minimum(slowest, 1 / quickest)
    fastest = np.maximum(np.minimum(_REACH / quickest, 8 * finest), 2.0**_SHIFTS * slowest)
    share = np.linspace(0, 1, _SHIFTS)[:, None]
    shifts = growth_rate(chain) + slowest * np.exp(share * np.log(fastest / slowest))
    found, _, done = project(chain, shifts, 2 * _SHIFTS)
    modes = from_tiles(found if done else found * np.nan)[: chain.sink.shape[1]].swapaxes(1, 2)
    ends = modes[:, [modal.LEFT, modal.RIGHT]]
    residues = ends[:, :, None] * (ends * chain.admittance.T[:, :, None])[:, None]
    # A state that adds nothing has no rate either, and must not pass for a neutral mode.
    return Modes(np.where(ends.any(axis=1), modes[:, modal.RATE], fastest[:, None]), residues)


def _with_lag(modes: Modes, lag: Floats) -> Modes:
    """By partial fractions, each end's lag is one more mode."""
    rates, lags = modes.rates[:, None, None], lag.T[:, None, :, None]
    detuning = 1 - rates * lags
    residues = modes.residues / np.where(abs(detuning) < 1e-7, 1e-7, detuning)
    # Summed in one order, whatever the batch.
    total = -np.cumsum(residues, axis=3)[..., -1:] * (lags > 0)
    lag_rates = np.divide(1, lag.T, out=np.full_like(lag.T, 1e100), where=lag.T > 0)
    return Modes(
        np.hstack([modes.rates, lag_rates]), np.concatenate([residues, total * np.eye(2)], 3)
    )


def sampled_response(
    modes: Modes, period: Floats, delay: Floats, lag: Floats, neutral_rate: float
) -> Response:
    """The modified z-transform, which is exact for a delay that is no whole number of samples."""
    rates, residues = _with_lag(modes, lag) if lag.any() else modes
    span = period[:, None]
    rates = np.maximum(rates, -_MOST_GROWTH / span)
    samples = np.ceil(delay.T / span - 1e-6)
    # The reading is taken this long after the sample that lies `samples` back.
    early = np.maximum(samples * span - delay.T, 0)[:, :, None] * (samples > 0)[:, :, None]
    gaps, uptake = -np.expm1(-rates * span), span * scipy.special.exprel(-rates * span)
    direct = np.zeros((len(period), 2, 2))
    if early.any():
        begun = early * scipy.special.exprel(-rates[:, None] * early)
        direct = np.cumsum(residues * begun[:, :, None], axis=3)[..., -1]
        residues = residues * np.exp(-rates[:, None] * early)[:, :, None]
    parts = gaps, residues * uptake[:, None, None], direct, samples, neutral_rate * period
    return Response(*(np.array(part, order="C") for part in parts))
