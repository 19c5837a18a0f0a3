"""Plots. Each function draws on the Matplotlib axes `ax`, or on new ones, and returns them."""

from robust_asmc.arguments import public
from robust_asmc.plots.inputs import failure_map, ranking, trade_off
from robust_asmc.plots.plant import field, history, profile
from robust_asmc.plots.spread import bands, bounds, convergence, distribution

__all__ = [
    "bands",
    "bounds",
    "convergence",
    "distribution",
    "failure_map",
    "field",
    "history",
    "profile",
    "ranking",
    "trade_off",
]

globals().update({name: public(globals()[name], __name__) for name in __all__})
