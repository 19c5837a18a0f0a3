"""What a whole sweep shows, in a reader's words. `sweep.html` lays it out."""

import shlex
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from robust_asmc.accuracy.cautions import accuracy_notes, accuracy_warnings
from robust_asmc.analysis.outcomes import outcomes
from robust_asmc.analysis.overview import Overview
from robust_asmc.arguments import require_limit
from robust_asmc.campaign.labels import Words
from robust_asmc.campaign.value_text import value_text
from robust_asmc.reporting.findings import provenance
from robust_asmc.results.run import Run
from robust_asmc.solver.settings import solver_text
from robust_asmc.storage.points import stored_grid, without_histories
from robust_asmc.words.messages import listing
from robust_asmc.words.points import bracketed, label_text
from robust_asmc.words.rounding import percent
from robust_asmc.words.voice import said

_MOST_POINTS, _BEST_POINTS = 40, 15
_MOST_METRICS = 3
_MOST_DRAWN = 6


class SweepFindings(Overview):
    """About one metric. `limit` marks a level of it, in place of the requirement's."""

    def __init__(self, run: Run, metric: str, limit: float | None) -> None:
        require_limit(limit)
        grid = stored_grid(run.dataset.attrs)
        assert grid
        single = {key: 0 for key in run.keys if run.dataset.sizes[key] == 1}
        self.results = without_histories(run.dataset).isel(single)
        super().__init__(Run(self.results), metric)
        self.keys, self.controllers, self.plants = self.run.keys, run.controllers, run.plants
        self.voice, self._variants, self.limit = Words(run.labels), grid.variants, limit
        self.varied = {key: self.voice.varied(key) for key in grid.values}
        """With the keys that a selection has fixed."""
        self.quantity, self.drawn = (
            self.statistic(metric, self.voice),
            self.controllers[:_MOST_DRAWN],
        )

    @property
    def requirements(self) -> list[tuple[str | None, str]]:
        """Each one's controller, if it is for one only, and the requirement in words."""
        found = []
        for index, own in enumerate(self.stated):
            limit = self.voice.measured(f"{own.limit:g}", own.metric)
            texts = {"limit": limit, "probability": percent(own.probability)}
            texts["confidence"] = percent(own.confidence)
            texts |= {n: "the point's" for n in texts if f"requirement.{index}.{n}" in self.keys}
            if f"requirement.{index}.at_least" in self.keys:
                texts["limit"] = "the point's"
            side = self.run.metric(own.metric).by_direction("at most", "at least")
            words = f"the {self.run.labels.metric_name(own.metric)} is {side} {texts['limit']}"
            if texts["limit"] != limit:
                words += " limit"
            if self.plants > 1:
                share = texts["probability"].replace("point's", "point's share")
                words += f" for {share} of plants, with {texts['confidence']} confidence"
            if own.controller in (None, *self.controllers):
                found.append((own.controller, words))
        return found

    @property
    def marked_limit(self) -> float | None:
        moving = any(key.startswith("requirement.") for key in self.keys)
        stated = (r.limit for r in self.stated if r.metric == self.metric and not moving)
        return next(stated, None) if self.limit is None else self.limit

    @property
    def cautions(self) -> list[str]:
        found = [text for name in self.controllers for text in self.troubles(name)]
        if self.run.is_uncertain and not self.run.independence.holds:
            found.append(f"No confidence is claimed, since {self.run.independence.doubt}.")
        return found + said(accuracy_warnings(self.run) + accuracy_notes(self.run), self.voice)

    @property
    def where_it_acts(self) -> str:
        """The end of a sentence on the swept values."""
        grid = stored_grid(self.results.attrs)
        if grid and grid.pairs:
            return f", and {listing(list(grid.pairs))} only in the loop that exists"
        return "" if self.keys == ["uncertainty"] else ", at both ends unless one is named"

    @property
    def grid(self) -> pd.DataFrame:
        rows = {
            key.label: [value_text(self.results[key.key].values.tolist()), key.key]
            for key in self.varied.values()
        }
        return pd.DataFrame.from_dict(rows, "index", columns=["values", "key in the campaign file"])

    @property
    def is_listed_in_full(self) -> bool:
        return self.count <= _MOST_POINTS

    def points(self, controller: str) -> pd.DataFrame:
        """A row for each point, or for the best if they are many."""
        best = self.best_first(controller)[:_BEST_POINTS]
        numbers = range(self.count) if self.is_listed_in_full else best
        table = pd.DataFrame([self._row(controller, number) for number in numbers])
        table = table.loc[:, (table != "").any()]
        return table.set_index(table.columns[0])

    def _row(self, controller: str, number: int) -> dict[str, str]:
        place = self.place(number) | {"controller": [self.controllers.index(controller)]}
        found = {str(name): v.item() for name, v in self.found.isel(place).data_vars.items()}
        row = {
            self.varied[key].label: label_text(v)
            for key, v in self.point(number, self.keys).items()
        }
        row["verdict"] = found["verdict"]
        row[bracketed(self.quantity, self.run.labels.metric_unit(self.metric))] = (
            self.voice.estimate(found)
        )
        plants = Run(self.results.isel(place))
        counts = {name: found[name] for name in ("unstable", "unsettled") if self.found[name].any()}
        limit = self.marked_limit
        if limit is not None:
            above = outcomes(plants.read, plants.metric(self.metric)).above(limit).sum()
            side = plants.metric(self.metric).by_direction("above", "below")
            counts = {f"{side} {limit:g}": above} | counts
        for stated in self.stated:
            if stated.metric != self.metric and stated.controller in (None, controller):
                failed, _ = outcomes(plants.read, plants.metric(stated.metric)).against(
                    stated.limit
                )
                counts[f"fail in {self.voice.the(stated.metric)}"] = failed.sum()
        if self.run.shows("certified"):
            counts["certified"] = np.count_nonzero(plants.read("certified"))
        return row | {name: f"{n:,}" for name, n in counts.items()}

    @property
    def metrics(self) -> list[str]:
        """Those to draw: the report's own, and those with a requirement."""
        return list(dict.fromkeys([self.metric, *(r.metric for r in self.stated)]))[:_MOST_METRICS]

    def has(self, metric: str, results: xr.Dataset) -> bool:
        """A continuous controller does not chatter."""
        return bool(results[self.run.metric(metric).name].notnull().any())

    def mapped_keys(self, controller: str) -> list[str]:
        """The two with the most values, if the controller has two."""
        most = sorted(self.keys_of(controller), key=lambda key: -self.results.sizes[key])[:2]
        return [key for key in self.keys if key in most and len(most) == 2]

    def cut(self, controller: str, keys: list[str]) -> tuple[xr.Dataset, str]:
        """Along some keys through the controller's best point, and where the others are held."""
        best = self.best_first(controller)[0]
        held = {key: index for key, index in self.place(best).items() if key not in keys}
        at = self.voice.point(
            self.point(best, [key for key in self.keys_of(controller) if key in held])
        )
        return self.results.sel(controller=[controller]).isel(held), at

    @property
    def _fixed(self) -> dict[str, Any]:
        return {key: self.results[key].item() for key in self.varied if key not in self.keys}

    @property
    def held(self) -> str:
        """The keys that have one value throughout."""
        return self.voice.point(self._fixed)

    @property
    def command(self) -> str:
        """For the ordinary report of the first controller's best point."""
        point = self._fixed | self.point(self.best_first(self.controllers[0])[0], self.keys)
        flags = [word for key, v in point.items() for word in ("--at", f"{key}={label_text(v)}")]
        words = [self.run.file_name or "SWEEP.nc", *flags, "-o", "point.html"]
        return f"robust-asmc report {shlex.join(words)}"

    @property
    def provenance(self) -> dict[str, str]:
        first = self.run.first_point.dataset
        found = provenance(first)
        if len({solver_text(first.attrs | own) for own in self._variants}) > 1:
            found["Solver"] += " at the first point. Other points have settings of their own."
        return found
