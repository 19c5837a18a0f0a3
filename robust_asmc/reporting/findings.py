"""What ordinary results show, in a reader's words. `results.html` lays it out."""

import json
import re
import shlex
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from robust_asmc.accuracy.cautions import accuracy_warnings, scatter_notes
from robust_asmc.analysis import tabulation
from robust_asmc.analysis.blame import blame
from robust_asmc.analysis.comparison import compare
from robust_asmc.analysis.failures import failure_rule, group_text
from robust_asmc.analysis.inputs import feature_table
from robust_asmc.analysis.outcomes import horizon_notes, not_in
from robust_asmc.analysis.ranking_text import rule_sentences
from robust_asmc.analysis.requirements import judge, overall_verdict, stated_requirements
from robust_asmc.analysis.selection import controller_names, metric_values, per_run
from robust_asmc.analysis.summary import summarise
from robust_asmc.engine.replay import replay, smooth_points
from robust_asmc.metrics import Metric
from robust_asmc.model.draws import is_seed
from robust_asmc.reporting.sentences import in_words, metric_unit, names_in_words
from robust_asmc.results.stored import labels_of
from robust_asmc.words.labels import MEAN, bracketed, metric_name
from robust_asmc.words.rounding import percent, rounded

_WORST_PLANTS = 5
_MOST_DRAWN = 6
_GAINS = ("peak_gain", "final_gain")
_MOST_POINTS = 4001


class Findings:
    """About one metric. `limit` marks a level of it, in place of the requirement's."""

    def __init__(self, results: xr.Dataset, metric: str, limit: float | None) -> None:
        self.results, self.metric, self.limit = results, metric, limit
        self.controllers, self.labels = controller_names(results), labels_of(results)
        stated = (r.limit for r in stated_requirements(results) if r.metric == metric)
        self.marked_limit = next(stated, None) if limit is None else limit
        self.summaries, self._judged = summarise(results, metric, self.marked_limit), judge(results)
        self.verdict = overall_verdict(self._judged)
        self.quantity, self.unit = metric_name(metric), metric_unit(results, metric)
        self.plants = results.sizes["sample"]
        self.searched = results.attrs["sampling"] == "search"
        self.has_spread = self.plants > 1 and bool(results.sizes["parameter"]) and not self.searched
        self.drawn = results.isel(controller=slice(_MOST_DRAWN))
        """The controllers that figures have room for."""
        source = results.encoding.get("source")
        self.file_name = Path(source).name if source else None

    def _in_words(self, sentence: str) -> str:
        return self.labels.within(in_words(sentence, self.results))

    @property
    def verdicts(self) -> list[dict[str, str]]:
        return [
            row | {"statement": self._in_words(row["statement"])}
            for row in self._judged.to_dict("records")
        ]

    @property
    def requirements(self) -> pd.DataFrame:
        rows = [
            {
                "controller": row.controller,
                "quantity": metric_name(row.metric),
                "limit": f"{row.limit:g} {metric_unit(self.results, row.metric)}",
                "share of plants": percent(row.probability),
                "confidence": percent(row.confidence),
                "plants that fail": f"{row.failures:,} of {row.samples:,}"
                + f", and {row.open:,} may" * bool(row.open),
                "verdict": row.verdict,
            }
            for row in self._judged.itertuples()
        ]
        return pd.DataFrame(rows).set_index("controller")

    @property
    def statements(self) -> dict[str, str]:
        return {
            name: in_words(row["statement"], self.results, self.metric)
            for name, row in self.summaries.items()
        }

    @property
    def search(self) -> list[str]:
        """What the study that found these plants said of them."""
        lines = self.results.attrs.get("statement", "").splitlines()
        lines = [re.sub(r"\bsample (?=\d)", "plant ", line) for line in lines]
        broken = (
            f"{row.controller}: the requirement that {row.metric} ≤ {row.limit:g} is broken by "
            f"{row.failures} of the {row.samples} found. That does not say how often it is broken."
            for row in self._judged.itertuples()
            if row.failures
        )
        return list(map(self._in_words, [*lines, *broken]))

    @property
    def cautions(self) -> list[str]:
        notes = horizon_notes(self.results)
        notes = notes if self.searched else not_in(self.summaries, notes)
        found = accuracy_warnings(self.results) + notes + scatter_notes(self.results)
        return list(map(names_in_words, found))

    @property
    def statistics(self) -> pd.DataFrame:
        table = tabulation.summary_text(self.summaries)
        table = table.rename(index={"in the long run": "the same in the long run"})
        return table[(table != "n/a").any(axis=1)].rename(index=names_in_words).map(names_in_words)

    @property
    def comparison(self) -> pd.DataFrame:
        def with_unit(metric: str) -> str:
            return bracketed(metric_name(metric), metric_unit(self.results, metric))

        table = compare(self.results)
        # Laws without a switching gain tie on it, which says nothing.
        idle = (table["ties"] == self.plants) & table.index.isin(_GAINS, level="metric")
        return tabulation.comparison_text(table[~idle]).rename(index=with_unit, level="metric")

    @property
    def certified(self) -> dict[str, str]:
        counts = zip(self.controllers, per_run(self.results, "certified").sum(axis=1), strict=True)
        return {name: f"{count:,} of {self.plants:,}" for name, count in counts}

    @property
    def has_finite_quantile(self) -> bool:
        return any(np.isfinite(r["quantiles"]["0.95"]["estimate"]) for r in self.summaries.values())

    @property
    def has_guarantees(self) -> bool:
        ratios = (r for row in self.summaries.values() for r in row["tightness"].values())
        return any(ratio["plants"] for ratio in ratios)

    @cached_property
    def ranking(self) -> pd.DataFrame:
        return blame(self.drawn, self.metric)

    @cached_property
    def _rules(self) -> pd.DataFrame:
        return failure_rule(self.drawn, self.limit, self.metric)

    @cached_property
    def _features(self) -> pd.DataFrame:
        return feature_table(self.results)

    def varies_under(self, controller: str) -> bool:
        """Whether some plants can be worse than others. Chatter, say, needs sampled control."""
        return self.has_spread and not np.isnan(self.summaries[controller]["largest"])

    def is_ranked(self, controller: str) -> bool:
        return controller in self.ranking.index.unique("controller")

    def leading_inputs(self, controller: str) -> list[str]:
        ranked = self.ranking.loc[controller].index if self.is_ranked(controller) else []
        return [name for name in ranked if not is_seed(name)][:2]

    def marked_plants(self, controller: str) -> str:
        return self._in_words(group_text(self._rules.loc[controller, "failure"]))

    def causes(self, controller: str) -> list[str]:
        """Any caveat of the ranking, and the rule for where the worst plants lie."""
        notes = self.ranking.attrs["notes"].get(controller), rule_sentences(self._rules)[controller]
        return [self._in_words(note) for note in dict.fromkeys(notes) if note]

    def _worst_first(self, controller: str) -> Any:
        values = metric_values(self.results, self.metric)[self.controllers.index(controller)]
        places = np.argsort(-values, kind="stable")[: _WORST_PLANTS if self.has_spread else 1]
        return places, values[places]

    def worst_plants(self, controller: str) -> pd.DataFrame:
        places, values = self._worst_first(controller)
        diverged = per_run(self.results, "status")[self.controllers.index(controller), places]
        texts = np.where(diverged, "diverged", list(map(rounded, values)))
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
        values = metric_values(self.results, self.metric)
        plants = [f"plant {n}" for n in self.results["sample"].values]
        table = pd.DataFrame(values, self.controllers, plants).map(rounded)
        return table.mask(per_run(self.results, "status") != 0, "diverged")

    def worst_replayed(self, controller: str) -> xr.Dataset:
        run = self.results.sel(controller=[controller])
        return replayed(run.isel(sample=self._worst_first(controller)[0][:1]))

    def replay_command(self, sample: int) -> str:
        name = shlex.quote(self.file_name or "RESULTS.nc")
        return f"robust-asmc replay {name} --sample {sample} --plot plant.png"


def replayed(plant: xr.Dataset) -> xr.Dataset:
    """The results of one plant, with histories fine enough to draw."""
    return replay(plant, plant["sample"].item(), points=min(smooth_points(plant), _MOST_POINTS))


def _texts(values: Any) -> list[str]:
    return [f"{value:.5g}" for value in values]


def resolution_table(results: xr.Dataset, metric: str) -> pd.DataFrame:
    """The errors of the metric and of those with requirements, and the largest of all."""
    table = tabulation.resolution_text(results)
    if table.empty:
        return table
    metrics = [metric, *(requirement.metric for requirement in stated_requirements(results))]
    rows = {f"error of {Metric.named(each).name}": None for each in metrics}
    largest = tabulation.overview_text(results).loc[["largest error of any output"]]
    return pd.concat([table.filter(list(rows), axis=0), largest]).rename(index=names_in_words)


def provenance(results: xr.Dataset) -> dict[str, str]:
    attributes = results.attrs
    versions = json.loads(attributes["versions"])
    return {
        "Solver": tabulation.solver_text(attributes),
        "Software": ", ".join(f"{name} {version}" for name, version in versions.items()),
        "Digest of the simulation code": str(attributes["code"]),
        "Version of the results format": str(attributes["format_version"]),
    }
