"""The standard workload on one core: against the peers, and against what the core can do."""

from collections.abc import Callable

import numpy as np

from benchmarks import limits
from benchmarks.measuring import installed, interleaved, one_core, seconds, show, spread
from benchmarks.peers import numba_loop
from benchmarks.workloads import one_batch, plain_loops, standard

STEPS, NODES, PLANTS, ROUNDS = 20_000, 65, 256, 7
Peer = Callable[..., np.ndarray]


def peer_run(peer: Peer, plants: int, steps: int = STEPS) -> Callable[[], np.ndarray]:
    """The peers are given their plants ready made; our time includes making them."""
    campaign = standard(samples=plants)
    loops = [plain_loops(campaign, name) for name in campaign.controllers]
    return lambda: np.array([peer(part, 0.001, steps, 3 * steps // 4) for part in loops])


def best_batch(peer: Peer) -> int:
    runs = {size: peer_run(peer, size, 400) for size in (8, 16, 24, 32, 48, 64, 256, 1024)}
    for run in runs.values():
        run()
    times = interleaved(runs, 3)
    return min(runs, key=lambda size: times[size].min() / size)


def main() -> None:
    with one_core():
        peers = {"plain Numba": (numba_loop.ultimate_bounds, 32)}
        if installed("jax"):
            from benchmarks.peers import jax_scan

            size = best_batch(jax_scan.ultimate_bounds)
            jax_scan.jax.clear_caches()
            peers[f"JAX, in batches of {size}"] = jax_scan.ultimate_bounds, size
        runs = {"robust-asmc": one_batch(standard(samples=PLANTS))}
        runs |= {name: peer_run(peer, size) for name, (peer, size) in peers.items()}
        plants = {"robust-asmc": PLANTS} | {name: size for name, (_, size) in peers.items()}
        first = {name: seconds(run) for name, run in runs.items()}
        expected = one_batch(standard(samples=max(plants.values())))()["ultimate_bound"]
        for name in peers:
            np.testing.assert_allclose(runs[name](), expected[:, : plants[name]], 1e-7, 1e-12)
        probes = limits.probes()
        times = interleaved(runs | {name: probe for name, (probe, _) in probes.items()}, ROUNDS)

    costs = {name: 1e9 * times[name] / (2 * STEPS * plants[name]) for name in runs}
    show("", "ns per plant and step", "times ours", "compile or load, s")
    for name, cost in costs.items():
        compiling = f"{max(first[name] - np.median(times[name]), 0):.1f}"
        show(name, spread(cost), spread(cost / costs["robust-asmc"]), compiling)
    for name, (_, node_steps) in probes.items():
        least = 1e9 * times[name] / node_steps * NODES
        show(f"share of the {name} limit", spread(100 * least / costs["robust-asmc"], "%"))
