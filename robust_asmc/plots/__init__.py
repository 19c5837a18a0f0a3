"""Plots. Each function draws on the Matplotlib axes `ax`, or on new ones, and returns them."""

from robust_asmc.arguments import public
from robust_asmc.plots.fit import experiment
from robust_asmc.plots.frequency import bode, nyquist
from robust_asmc.plots.inputs import failure_map, ranking, trade_off
from robust_asmc.plots.plant import field, history, profile
from robust_asmc.plots.spread import bands, bounds, convergence, distribution
from robust_asmc.plots.sweeps import margin, sweep, sweep_map

__all__ = [
    "bands",
    "bode",
    "bounds",
    "convergence",
    "distribution",
    "experiment",
    "failure_map",
    "field",
    "history",
    "margin",
    "nyquist",
    "profile",
    "ranking",
    "sweep",
    "sweep_map",
    "trade_off",
]

globals().update({name: public(globals()[name], __name__) for name in __all__})
