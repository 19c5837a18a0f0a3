"""The margins of many plants, against a loop over python-control."""

import numpy as np

import robust_asmc as ra
from benchmarks.measuring import installed, interleaved, one_core, show, spread
from robust_asmc.arrays import Floats
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.model.draws import draw
from robust_asmc.stability.classical_margins import classical_margins

PLANTS, PEER_PLANTS, ERROR = 10_000, 8, 0.01
NAMES = "gain_margin", "phase_margin", "peak_sensitivity"
LENGTH, REACTION, B, PERIOD = 0.02, -4.1e-3, 0.032, 0.16
GAINS = {"kp": 3.5, "ki": 0.17, "kd": 18.0, "filter_time": 3.1}


def hot_end() -> ra.Campaign:
    def around(value: float) -> dict[str, float | str]:
        return {"dist": "uniform", "low": 0.9 * value, "high": 1.1 * value}

    plant = {"length": LENGTH, "diffusion": "theta", "reaction": REACTION, "a": 0.0, "b": B}
    wiring = {"law": "pid", "reads": ["probe"], "drives": ["left"], "sample_time": PERIOD}
    return ra.Campaign(
        {
            "samples": PLANTS,
            "parameters": {"theta": around(3.8e-5), "heater": around(2.0), "bead": around(4.5)},
            "plant": plant | {"initial": 10.0, "actuator_lag": "heater"},
            "sensor": {"probe": {"x": 0.8, "lag": "bead"}},
            "controller": {"pid": wiring | GAINS},
            "metric": {name: {} for name in (*NAMES, "delay_margin")},
            "solver": {"duration": 300.0},
        }
    )


def by_python_control(inputs: Floats, cells: int, frequencies: int) -> Floats:
    """On equal cells. Its margins come from a frequency response, since polynomials of this order
    in z lose their digits."""
    import control

    rate, found = 1 / (GAINS["filter_time"] + PERIOD), []
    derivative = GAINS["kd"] * rate * control.ss(1 - PERIOD * rate, PERIOD * rate, -1, 1, PERIOD)
    law = control.ss(1, PERIOD, GAINS["ki"], GAINS["kp"], PERIOD) + derivative
    second = np.eye(cells + 1, k=1) + np.eye(cells + 1, k=-1) - 2 * np.eye(cells + 1)
    second[0, 1] = second[-1, -2] = 2
    dx, omega = LENGTH / cells, np.geomspace(0.02, 2, frequencies)
    for theta, heater, bead in inputs.T:
        matrix = theta / dx**2 * second + REACTION * np.eye(cells + 1)
        feed, sense = 2 * theta / (B * dx) * np.eye(cells + 1, 1), np.eye(cells + 1)[4 * cells // 5]
        rod = control.ss(matrix, feed, sense, 0)
        plant = (
            control.ss(-1 / bead, 1 / bead, 1, 0) * rod * control.ss(-1 / heater, 1 / heater, 1, 0)
        )
        loop = control.frd(plant.sample(PERIOD) * law, omega, smooth=True)
        gain, phase, distance, *_ = control.stability_margins(
            control.frd(loop.frdata, omega, smooth=True)
        )
        found.append([gain, phase, 1 / distance])
    return np.array(found).T


def main() -> None:
    if not installed("control"):
        return
    problem = problem_of(hot_end())
    inputs = draw(problem, 0, PLANTS)
    few = inputs[:, :PEER_PLANTS]
    exact, ours = by_python_control(few, 80, 400), classical_margins(problem, "pid", few, {})
    settings = ((cells, points) for cells in (5, 10, 20, 40) for points in (15, 30, 60, 120))
    chosen = next(
        own for own in settings if abs(by_python_control(few, *own) / exact - 1).max() < ERROR
    )
    with one_core():
        times = interleaved(
            {
                "ours": lambda: classical_margins(problem, "pid", inputs, {}),
                "peer": lambda: by_python_control(few, *chosen),
            },
            rounds=3,
        )
    own, peer = times["ours"] / PLANTS, times["peer"] / PEER_PLANTS
    error = abs(np.array([ours[name] for name in NAMES]) / exact - 1).max()
    show("", "µs per plant", "over ours", "largest error")
    show(f"ours, for {PLANTS:,} plants", spread(1e6 * own), "1", f"{error:.2%}")
    label = "python-control, {} cells, {} frequencies".format(*chosen)
    show(label, spread(1e6 * peer), spread(peer / own), f"under {ERROR:.0%}")
