"""What ordinary results show, in a reader's words. `results.html` lays it out."""

import json
import shlex
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from robust_asmc.accuracy.cautions import accuracy_notes, accuracy_warnings
from robust_asmc.analysis import tabulation
from robust_asmc.analysis.blame import rank_inputs
from robust_asmc.analysis.comparison import compare
from robust_asmc.analysis.failures import FailureRule, find_failures
from robust_asmc.analysis.horizon import horizon_notes
from robust_asmc.analysis.inputs import feature_table
from robust_asmc.analysis.outcomes import Outcomes, outcomes
from robust_asmc.analysis.requirements import verdicts_of
from robust_asmc.analysis.selection import subset
from robust_asmc.analysis.statistics import Question
from robust_asmc.analysis.summary import summarise
from robust_asmc.analysis.verdicts import overall
from robust_asmc.arrays import Array
from robust_asmc.campaign.labels import MEAN, Words
from robust_asmc.engine.replay import is_followed, replay, smooth_points
from robust_asmc.metrics import BOUND
from robust_asmc.model.draws import is_seed
from robust_asmc.outputs import MEASURED
from robust_asmc.results.run import Run
from robust_asmc.solver.settings import solver_text
from robust_asmc.stability.loop_gain import why_no_linear_loop
from robust_asmc.words.points import bracketed
from robust_asmc.words.rounding import percent
from robust_asmc.words.voice import said

_WORST_PLANTS = 5
_MOST_DRAWN = 6  # Figures have room for this many controllers.
_MOST_LOOPS = 4
_MOST_POINTS = 4001


class Findings:
    """About one metric. `limit` marks a level of it, in place of the requirement's."""

    def __init__(self, run: Run, metric: str, limit: float | None) -> None:
        self.run, self.results, self.metric, self.limit = run, run.dataset, metric, limit
        self.controllers, self.plants, self.labels = run.controllers, run.plants, run.labels
        stated = (r.limit for r in run.campaign.requirements if r.metric == metric)
        self.marked_limit, self._voice = (
            next(stated, None) if limit is None else limit,
            Words(run.labels),
        )
        self._summaries = summarise(run, Question(metric, self.marked_limit), subset(run))
        self.summaries = {name: own.row for name, own in self._summaries.items()}
        self._judged, self._outcomes = verdicts_of(run), outcomes(run.read, run.metric(metric))
        self.verdict = overall(each.verdict for each in self._judged)
        self.quantity, self.unit = self.labels.metric_name(metric), self.labels.metric_unit(metric)
        self.kind = self._outcomes.metric
        self.usual_share = self.kind.turned_share(0.95)
        self.searched = self.results.attrs["sampling"] == "search"
        self.has_spread = self.plants > 1 and run.is_uncertain and not self.searched
        self.drawn = run.isel({"controller": slice(_MOST_DRAWN)})

    @property
    def verdicts(self) -> list[dict[str, str]]:
        return [each.to_dict() | {"statement": each.say(self._voice)} for each in self._judged]

    @property
    def requirements(self) -> pd.DataFrame:
        rows = [
            {
                "controller": row.controller,
                "quantity": self.labels.metric_name(row.metric),
                "limit": self.run.metric(row.metric).by_direction("", "at least ")
                + f"{row.limit:g} {self.labels.metric_unit(row.metric)}",
                "share of plants": percent(row.probability),
                "confidence": percent(row.confidence),
                "plants that fail": f"{row.failures:,} of {row.samples:,}"
                + (f", and {row.open:,} may" if row.open else ""),
                "verdict": row.verdict,
            }
            for row in pd.DataFrame(self.verdicts).itertuples()
        ]
        return pd.DataFrame(rows).set_index("controller")

    @property
    def statements(self) -> dict[str, str]:
        return {name: own.say(self._voice) for name, own in self._summaries.items()}

    @property
    def search(self) -> list[str]:
        """What the study that found these plants said of them."""
        attributes = self.results.attrs
        broken = (
            f"{each.controller}: the requirement that "
            f"{each.claim(self._voice)} is broken by "
            + (f"{each.failures} of the {self.plants} plants" if self.plants > 1 else "the plant")
            + " found. That does not say how often it is broken."
            for each in self._judged
            if each.failures
        )
        text = attributes.get("statement_in_words", attributes.get("statement", ""))
        return [*text.splitlines(), *broken]

    @property
    def cautions(self) -> list[str]:
        told = [
            name for name, own in self._summaries.items() if own.unsettled and not self.searched
        ]
        notes = horizon_notes(self.run, told=told) + accuracy_notes(self.run)
        return said(accuracy_warnings(self.run) + notes, self._voice)

    @property
    def statistics(self) -> pd.DataFrame:
        table = tabulation.summary_text(self.summaries, self.run, self._voice)
        return table[(table != "n/a").any(axis=1)]

    @property
    def comparison(self) -> pd.DataFrame:
        table = compare(self.run)
        # Laws without a switching gain tie on it, which says nothing.
        gains = np.array([self.run.metric(name).is_gain for _, name in table.index])
        text = tabulation.comparison_text(
            table[~((table["ties"] == self.plants) & gains)], self._voice
        )
        return text.rename(index=self.labels.metric_label, level="metric")

    @property
    def certified(self) -> dict[str, str]:
        counts = zip(self.controllers, self.run.read("certified").sum(axis=1), strict=True)
        return {name: f"{count:,} of {self.plants:,}" for name, count in counts}

    @property
    def has_finite_quantile(self) -> bool:
        quantiles = (row["quantiles"][f"{self.usual_share:g}"] for row in self.summaries.values())
        return any(np.isfinite(own["estimate"]) for own in quantiles)

    @property
    def has_guarantees(self) -> bool:
        ratios = (r for row in self.summaries.values() for r in row["tightness"].values())
        return any(ratio["plants"] for ratio in ratios)

    @cached_property
    def ranking(self) -> pd.DataFrame:
        return rank_inputs(self.drawn, self.metric, self._voice)

    @cached_property
    def _rules(self) -> dict[str, FailureRule]:
        return find_failures(self.drawn, self.limit, self.metric)

    @cached_property
    def _features(self) -> pd.DataFrame:
        return feature_table(self.run)

    def varies_under(self, controller: str) -> bool:
        """Whether some plants can be worse than others. Chatter, say, needs sampled control."""
        return self.has_spread and not np.isnan(self._summaries[controller].worst)

    def has_linear_loop(self, controller: str) -> bool:
        problem = self.run.campaign.problem
        return controller in problem.spec.controller and not why_no_linear_loop(problem, controller)

    def is_ranked(self, controller: str) -> bool:
        return controller in self.ranking.index.unique("controller")

    def leading_inputs(self, controller: str) -> list[str]:
        ranked = self.ranking.loc[controller].index if self.is_ranked(controller) else []
        return [name for name in ranked if not is_seed(name)][:2]

    def marked_plants(self, controller: str) -> str:
        return self._rules[controller].group.say(self._voice)

    def causes(self, controller: str) -> list[str]:
        """Any caveat of the ranking, and the rule for where the worst plants lie."""
        notes = (
            self.ranking.attrs["notes"].get(controller),
            self._rules[controller].say(self._voice),
        )
        return list(filter(None, dict.fromkeys(notes)))

    def _worst_first(self, controller: str) -> Any:
        plants = self._outcomes.at(self.run.index_of(controller))
        return np.lexsort([-plants.value, -plants.eventual()])[
            : _WORST_PLANTS if self.has_spread else 1
        ]

    def _value_texts(self, plants: Outcomes) -> Array:
        texts, later = (
            np.reshape(list(map(self._voice.number, self.kind.turned(own).flat)), own.shape)
            for own in (plants.value, plants.eventual())
        )
        moved = np.isin(plants.fate, MEASURED) & plants.unsettled()
        texts = np.where(moved, texts + ", later " + later, texts)
        unstable = np.where(plants.ranked() > plants.value, "unstable", texts)
        return np.where(plants.diverged, "diverged", unstable)

    def worst_plants(self, controller: str) -> pd.DataFrame:
        places = self._worst_first(controller)
        texts = self._value_texts(self._outcomes.at((self.run.index_of(controller), places)))
        columns = {bracketed(self.quantity, self.unit): texts.tolist()}
        for name in self.leading_inputs(controller):
            name = name if name in self._features else MEAN + name
            columns[self.labels.with_unit(name)] = _texts(self._features[name].to_numpy()[places])
        return pd.DataFrame(columns, [f"plant {n}" for n in self.results["sample"].values[places]])

    @property
    def found_inputs(self) -> pd.DataFrame:
        """A column for each plant. It is for the few that a search found."""
        table = self._features.set_axis([f"plant {n}" for n in self.results["sample"].values])
        return table.apply(_texts).T.rename(index=self.labels.with_unit)

    @property
    def found_values(self) -> pd.DataFrame:
        plants = [f"plant {n}" for n in self.results["sample"].values]
        return pd.DataFrame(self._value_texts(self._outcomes), self.controllers, plants)

    def worst_replayed(self, controller: str) -> xr.Dataset:
        run = self.results.sel(controller=[controller])
        return replayed(run.isel(sample=self._worst_first(controller)[:1]))

    is_followed = staticmethod(is_followed)

    def active_loops(self, plant: xr.Dataset) -> list[int]:
        """Those of a replayed plant whose readings are worth a figure."""
        if "reading" not in plant:
            return []
        names = {"control", "setpoint"} & plant.data_vars.keys()
        own = max(map(Run(plant).loops_of, Run(plant).controllers))
        return [loop for loop in acting_in(plant, names) if loop < own][:_MOST_LOOPS]

    @property
    def drawn_loops(self) -> list[int]:
        return np.flatnonzero(self.drawn.read("peak_gain").any(axis=(0, 1))).tolist()[:_MOST_LOOPS]

    def replay_command(self, sample: int) -> str:
        name = shlex.quote(self.run.file_name or "RESULTS.nc")
        return f"robust-asmc replay {name} --sample {sample} --plot plant.png"


def acting_in(plant: xr.Dataset, histories: Iterable[Any]) -> list[int]:
    """The loops in which one of these is ever other than zero."""
    run = Run(plant)
    sizes = [abs(plant[name]).fillna(1) for name in histories]
    return [n for n in run.loops if any(own.sel({run.loop_dimension: n}).any() for own in sizes)]


def replayed(plant: xr.Dataset) -> xr.Dataset:
    """The results of one plant, with histories fine enough to draw, and as long as they change."""
    run = Run(plant)
    tails = (run.metric(name) for name in run.own_metrics if run.metric(name).is_followed)
    unsettled = (outcomes(run.read, metric).unsettled().any() for metric in (BOUND, *tails))
    followed = any(unsettled)
    points = min(smooth_points(plant, followed), _MOST_POINTS * (4 if followed else 1))
    return replay(plant, plant["sample"].item(), points=points, followed=followed)


def _texts(values: Any) -> list[str]:
    return [f"{value:.5g}" for value in values]


def provenance(results: xr.Dataset) -> dict[str, str]:
    attributes = results.attrs
    versions = json.loads(attributes["versions"])
    return {
        "Solver": solver_text(attributes),
        "Software": ", ".join(f"{name} {version}" for name, version in versions.items()),
        "Digest of the simulation code": str(attributes["code"]),
        "Version of the results format": str(attributes["format_version"]),
    }
