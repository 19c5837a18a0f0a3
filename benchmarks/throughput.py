"""The standard workload on one core: against the peers, and against what the core can do."""

from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np

import robust_asmc as ra
from benchmarks import limits, precision
from benchmarks.measuring import installed, interleaved, one_core, seconds, show, spread
from benchmarks.peers import c_loop, numba_loop
from benchmarks.precision import LAWS
from benchmarks.workloads import bound_errors, by_default, one_batch, plain_loops, standard
from robust_asmc.simulation import prepared
from robust_asmc.solver import time_grid

STEPS, NODES, PLANTS, ROUNDS = 20_000, 65, 256, 7
Peer = Callable[..., np.ndarray]
Run = Callable[[], np.ndarray]


def peer_run(peer: Peer, plants: int, steps: int = STEPS) -> Run:
    """The peers are given their plants ready made; our time includes making them."""
    campaign = standard(samples=plants)
    loops = [plain_loops(campaign, name) for name in campaign.controllers]
    return lambda: np.array([peer(part, 0.001, steps, 3 * steps // 4) for part in loops])


def c_run(plants: int, steps: int = STEPS, build: c_loop.Build | None = None) -> Run:
    campaign, build = standard(samples=plants), build or c_loop.best_build(NODES - 1)
    runs = [
        c_loop.prepared(plain_loops(campaign, name), 20 / steps, steps, build)
        for name in campaign.controllers
    ]
    return lambda: np.array([run() for run in runs])


def equal_step_bounds(plants: int) -> np.ndarray:
    """Ours on the peers' very grid, which has no short first steps and reads ψ at instants."""
    pack_disturbances = prepared.pack_disturbances

    def at_instants(*arguments: Any) -> Any:
        return pack_disturbances(*arguments)._replace(reach=0.0)

    with (
        mock.patch.object(time_grid, "_zones", return_value=([], {0.0})),
        mock.patch.object(prepared, "pack_disturbances", at_instants),
    ):
        return one_batch(standard(samples=plants))()["ultimate_bound"]


def best_batch(peer: Peer) -> int:
    runs = {size: peer_run(peer, size, 400) for size in (8, 16, 24, 32, 48, 64, 256, 1024)}
    for run in runs.values():
        run()
    times = interleaved(runs, 3)
    return min(runs, key=lambda size: times[size].min() / size)


def same_scheme() -> None:
    peers = {"plain Numba": (peer_run(numba_loop.ultimate_bounds, 32), 32)}
    if c_loop.COMPILER:
        peers["C, {} wide, {}".format(*c_loop.best_build(NODES - 1))] = c_run(PLANTS), PLANTS
    if installed("jax"):
        from benchmarks.peers import jax_scan

        size = best_batch(jax_scan.ultimate_bounds)
        jax_scan.jax.clear_caches()
        peers[f"JAX, in batches of {size}"] = peer_run(jax_scan.ultimate_bounds, size), size
    peers = {"implicit": (one_batch(standard(samples=PLANTS)), PLANTS)} | peers
    expected = equal_step_bounds(max(size for _, size in peers.values()))
    for run, size in list(peers.values())[1:]:
        np.testing.assert_allclose(run(), expected[:, :size], 1e-6, 1e-10)
    probes = limits.probes()
    times = interleaved({name: run for name, (run, _) in (peers | probes).items()}, ROUNDS)

    costs = {name: 1e9 * times[name] / (2 * STEPS * size) for name, (_, size) in peers.items()}
    show("the same scheme, mesh and step", "ns per plant and step", "times ours")
    for name, cost in costs.items():
        show(name, spread(cost), spread(cost / costs["implicit"]))
    for name, (_, node_steps) in probes.items():
        least = 1e9 * times[name] / node_steps * NODES
        show(f"share of the {name} limit", spread(100 * least / costs["implicit"], "%"))


def whole_run() -> None:
    """Ours includes the pilot, drawing the plants, every output and the resolution check."""
    peers = [precision.fastest(precision.charged(precision.c_trials(law)), 0.01) for law in LAWS]

    def in_c() -> float:
        return sum(min(seconds(run) for _ in range(5)) / size for _, run, size in peers)

    results = ra.run(by_default(), workers=1)
    show("\nat default settings", "µs per plant", "C at its best for 1%", "C over ours")
    for plants, is_checked in [(4096, True), (100_000, True), (100_000, False)]:
        unchecked = {} if is_checked else {"solver.resolution_check": False}
        campaigns = [by_default(samples=plants).replace(unchecked) for _ in range(ROUNDS)]
        times = [(seconds(lambda c=c: ra.run(c, workers=1)) / plants, in_c()) for c in campaigns]
        ours, theirs = 1e6 * np.array(times).T
        label = f"a whole run of {plants:,} plants" + ("" if is_checked else ", unchecked")
        show(label, *map(spread, (ours, theirs, theirs / ours)))
    fine = {"solver.cells": 512, "solver.mesh": "graded", "solver.dt": 2e-4, "record.points": 0}
    exact = one_batch(standard(fine, samples=PLANTS))()
    order = [list(results["controller"].values).index(law) for law in LAWS]
    exact = {name: exact[name][order] for name in ("ultimate_bound", "peak_norm")}
    ours = bound_errors(results["ultimate_bound"].values[order, :PLANTS], exact)
    theirs = bound_errors(np.array([run() for _, run, _ in peers]), exact)
    show(f"the worst error of {PLANTS} plants' bounds", f"{ours.max():.2%}", f"{theirs.max():.2%}")
    for law, (trial, _, _) in zip(LAWS, peers, strict=True):
        show(f"  C, {law}", "", trial.settings)


def main() -> None:
    with one_core():
        same_scheme()
        if c_loop.COMPILER:
            whole_run()
        else:
            show("C", "skipped; there is no compiler")
