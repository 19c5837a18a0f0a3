"""Scoring candidate gains, all on the same plants."""

import numpy as np
import pandas as pd

from robust_asmc.analysis.intervals import order_statistic
from robust_asmc.analysis.outcomes import outcomes
from robust_asmc.analysis.verdicts import against_constraints
from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.campaign import Campaign, problem_of
from robust_asmc.campaign.goals import Tuning
from robust_asmc.engine.plan import simulate_plants
from robust_asmc.engine.progress import Advance
from robust_asmc.errors import InputError
from robust_asmc.model.controllers import greatest_loop, least_loop
from robust_asmc.model.draws import draw
from robust_asmc.simulation.batch import Executor
from robust_asmc.stability.whole_set import WholeSet
from robust_asmc.studies import evolution
from robust_asmc.studies.study import study_job
from robust_asmc.words.voice import KEYS

_DIGITS = 5  # Candidates are rounded before they are scored, so the file holds what was scored.


class Candidates:
    """The tuned gains become inputs, so that all candidates and plants form one population."""

    def __init__(self, campaign: Campaign, tuning: Tuning, controller: str) -> None:
        self._tuning, self._name = tuning, controller
        self._ranges = tuning.ranges
        self.dimensions = sum(map(len, self._ranges.values()))
        original = problem_of(campaign)
        uncertain = {
            gain: [
                {"dist": "uniform", "low": r.low, "high": r.high} for r in (ranges[0], ranges[-1])
            ]
            for gain, ranges in self._ranges.items()
        }
        varied = campaign.replace(
            controller={controller: original.data["controller"][controller] | uncertain},
            # Another stream than the campaign's own, which is kept for the verification.
            seed=original.spec.seed ^ 0x5DEECE66D,
            sampler="random",
            requirement=None,
        )
        problem = problem_of(varied)
        limited = [constraint.metric for constraint in tuning.constraint]
        self._job = study_job(problem, tuning.metric, controller, limited)
        self.asked = self._job.asked[controller]
        self._plants = draw(problem, 0, tuning.plants if original.drawn else 1)
        sampled = problem.spec.controller[controller].sample_time
        self._price = "chatter_energy" if sampled else "control_effort"
        self._rows: list[pd.DataFrame] = []
        if tuning.certified and any(not span.low for span in self._ranges.get("alpha", ())):
            raise InputError(
                "tune.alpha starts at 0, so it spans both laws, whose conditions differ. Raise its "
                "low, or remove it and set the controller's alpha to 0."
            )
        self._theorem = WholeSet(problem, controller) if tuning.certified else None
        for hypothesis in self._theorem.hypotheses if self._theorem else ():
            if not (hypothesis.holds or hypothesis.is_about_gains):
                raise InputError(
                    f"tune.certified = true: no gains can meet the theorem, because of "
                    f"{hypothesis.name} ({hypothesis.detail(KEYS)}). Mend that, or remove the key."
                )

    def gains(self, points: Floats) -> dict[str, Floats]:
        """Shaped (end, candidate). A range that starts above zero is logarithmic."""
        coordinates, found = iter(points), {}
        for gain, ranges in self._ranges.items():
            ends = []
            for span in ranges:
                u = next(coordinates)
                values = span.low + (span.high - span.low) * u
                if span.low > 0:
                    values = span.low * (span.high / span.low) ** u
                ends.append(
                    np.clip([float(f"{v:.{_DIGITS}g}") for v in values], span.low, span.high)
                )
            found[gain] = np.array([ends[0], ends[-1]])
        return found

    def cost(self, points: Floats, executor: Executor, advance: Advance) -> Floats:
        """Candidates that meet the constraints come first, then open ones, then the others."""
        tuning, gains = self._tuning, self.gains(points)
        candidates, plants = points.shape[1], self._plants.shape[1]
        columns = {f"{gain}.{end}": ends[end] for gain, ends in gains.items() for end in (0, 1)}
        inputs = np.tile(self._plants, candidates)
        for name, values in columns.items():
            inputs[self._job.problem.inputs.index(f"controller.{self._name}.{name}")] = (
                values.repeat(plants)
            )
        arrays = simulate_plants(self._job, inputs, executor).arrays

        def read(name: str) -> Array:
            return arrays[name].reshape(candidates, plants, *arrays[name].shape[2:])

        named = self._job.problem.metric
        goal, price = (outcomes(read, named(metric)) for metric in (tuning.metric, self._price))
        violation, left_open = against_constraints(read, tuning, named)
        if self._theorem:
            violation += self._shortfall(gains)
            violation += (read("certified") == 0).mean(axis=1)
        objective, cost = (order_statistic(o.eventual(), tuning.quantile) for o in (goal, price))
        scores = {"objective": objective, self._price: cost, "feasible": violation == 0}
        self._rows.append(pd.DataFrame(columns | scores | {"open": left_open}))
        advance(candidates)
        rank = np.where(violation > 0, 2, left_open) * 2 * evolution.CEILING
        return rank + evolution.compressed(np.where(violation > 0, violation, objective))

    def _shortfall(self, gains: dict[str, Floats]) -> Floats:
        """How far k falls short of the theorem's condition for the whole uncertainty set."""
        assert self._theorem
        low, high = (f(self._job.problem, self._name, 0.0).law for f in (least_loop, greatest_loop))
        least = np.array(self._theorem.smallest_k)[:, None]
        if self._theorem.law == "monodirectional":
            least = least - high.gamma + gains.get("gamma", high.gamma)
        return np.asarray(np.maximum(least - gains.get("k", low.k), 0).sum(axis=0))

    def candidates(self) -> pd.DataFrame:
        table = pd.concat(self._rows, ignore_index=True)
        table.attrs = {
            "metric": self._tuning.metric,
            "quantile": self._tuning.quantile,
            "price": self._price,
        }
        return table
