"""What a whole sweep shows, in a reader's words. `sweep.html` lays it out."""

import math
import shlex
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from robust_asmc.accuracy.cautions import accuracy_warnings, scatter_notes
from robust_asmc.analysis import across
from robust_asmc.analysis.independence import dependence
from robust_asmc.analysis.requirements import FAILED, PASSED, UNDECIDED, stated_requirements
from robust_asmc.analysis.selection import controller_names, metric_values, require_applicable
from robust_asmc.analysis.tabulation import solver_text
from robust_asmc.campaign.varying import controller_of, label_text
from robust_asmc.errors import InputError
from robust_asmc.metrics import Metric
from robust_asmc.reporting.findings import provenance, resolution_table
from robust_asmc.reporting.sentences import metric_unit, names_in_words
from robust_asmc.results.points import first_point, stored_grid, swept_keys, without_histories
from robust_asmc.results.stored import labels_of, stored_problem
from robust_asmc.wording import listing
from robust_asmc.words.labels import Varied, bracketed, metric_name
from robust_asmc.words.rounding import percent, rounded, with_interval
from robust_asmc.words.written import value_text

_SHARE = _CONFIDENCE = 0.95
_MOST_POINTS, _BEST_POINTS = 40, 15
_MOST_METRICS = 3
_MOST_DRAWN = 6


class SweepFindings:
    """About one metric. `limit` marks a level of it, in place of the requirement's."""

    def __init__(self, results: xr.Dataset, metric: str, limit: float | None) -> None:
        if limit is not None and not math.isfinite(limit):
            raise InputError(f"limit = {limit}: give a finite number.")
        source, grid = results.encoding.get("source"), stored_grid(results.attrs)
        assert grid
        self.file_name, self._variants = Path(source).name if source else None, grid.variants
        single = {key: 0 for key in swept_keys(results) if results.sizes[key] == 1}
        self.results = results = without_histories(results).isel(single)
        self.first, self.keys = first_point(results), swept_keys(results)
        self.problem, labels = stored_problem(results.attrs), labels_of(results)
        self.varied = {key: Varied.of(key, labels) for key in grid.values}
        """With the keys that a selection has fixed."""
        self.metric, self.limit, self.controllers = metric, limit, controller_names(results)
        self.plants = results.sizes["sample"]
        self.count = math.prod(results.sizes[key] for key in self.keys)
        self.stated = stated_requirements(self.first)
        quantiles = across.quantiles(results, metric, self.share(metric), _CONFIDENCE)
        require_applicable(quantiles["estimate"].values, metric)
        self._found = quantiles.merge(across.counts(results)).assign(
            verdict=across.verdicts(results)
        )
        self.quantity, self.unit = self.statistic(metric), metric_unit(results, metric)
        self.drawn = self.controllers[:_MOST_DRAWN]

    def share(self, metric: str) -> float:
        """The requirement's, so that the quantile crosses its limit where the verdicts turn."""
        return next((r.probability for r in self.stated if r.metric == metric), _SHARE)

    def statistic(self, metric: str) -> str:
        quantile = f"{percent(self.share(metric))} quantile of the "
        return quantile * (self.plants > 1) + metric_name(metric)

    @property
    def requirements(self) -> list[tuple[str | None, str]]:
        """Each one's controller, if it is for one only, and the requirement in words."""
        found = []
        for index, own in enumerate(self.stated):
            limit = f"{own.limit:g} {metric_unit(self.results, own.metric)}".rstrip()
            texts = {"limit": limit, "probability": percent(own.probability)}
            texts["confidence"] = percent(own.confidence)
            texts |= {n: "the point's" for n in texts if f"requirement.{index}.{n}" in self.keys}
            words = f"the {metric_name(own.metric)} is at most {texts['limit']}"
            words += " limit" * (texts["limit"] != limit)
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

    def _values(self, name: str, controller: str) -> Any:
        return self._found[name].sel(controller=controller).values.ravel()

    def _ranked(self, controller: str) -> Any:
        """The points' numbers: those that pass first, and then by their quantile."""
        failing = self._values("verdict", controller) != PASSED
        return np.lexsort([self._values("estimate", controller), failing])

    def _place(self, number: int) -> dict[str, int]:
        shape = [self.results.sizes[key] for key in self.keys]
        return dict(zip(self.keys, map(int, np.unravel_index(number, shape)), strict=True))

    def _point(self, number: int) -> dict[str, Any]:
        return {key: self.results[key].values.tolist()[i] for key, i in self._place(number).items()}

    def keys_of(self, controller: str) -> list[str]:
        """Without the settings of other controllers, which do nothing to this one."""
        return [key for key in self.keys if controller_of(self.problem, key) in (None, controller)]

    def _at(self, point: dict[str, Any], keys: list[str]) -> str:
        named = ((self.varied[key], point[key]) for key in keys)
        return ", ".join(f"{key.name} = {key.amount(value)}" for key, value in named)

    def answer(self, controller: str) -> str:
        verdict, estimate = (self._values(name, controller) for name in ("verdict", "estimate"))
        best, sentences = self._ranked(controller)[0], []
        if verdict.any():
            passed, failed, undecided = ((verdict == v).sum() for v in (PASSED, FAILED, UNDECIDED))
            parts = [f"The requirements pass at {passed:,} of {self.count:,} points"]
            parts += [f"fail at {failed:,}"] * bool(failed)
            parts += [f"are undecided at {undecided:,}"] * bool(undecided)
            sentences.append(f"{listing(parts)}.")
        if np.isnan(estimate).all():
            return " ".join([*sentences, f"This controller has no {metric_name(self.metric)}."])
        least, most = (names_in_words(rounded(f(estimate))) for f in (np.nanmin, np.nanmax))
        extent = f"is {least}" if least == most else f"runs from {least} to {most}"
        unit = f", in {self.unit}," * bool(self.unit)
        sentences.append(f"Over the points, the {self.quantity}{unit} {extent}.")
        at = self._at(self._point(best), self.keys_of(controller))
        if np.isfinite(estimate[best]) and least != most and at:
            amount = f"{rounded(estimate[best])} {self.unit}".rstrip()
            sentences.append(
                f"{'Among those that pass, it' if verdict[best] == PASSED else 'It'} is least, "
                f"{amount}, at {at}."
            )
        return " ".join(sentences)

    @property
    def cautions(self) -> list[str]:
        found = [
            f"{name}: some plants {state} at {points:,} of {self.count:,} points."
            for name in self.controllers
            for kind, state in [("unstable", "are unstable"), ("unsettled", "had not settled")]
            if (points := np.count_nonzero(self._values(kind, name)))
        ]
        if self.results.sizes["parameter"] and (doubt := dependence(self.first)):
            found.append(f"No confidence is claimed, since {doubt}.")
        found += accuracy_warnings(self.results) + scatter_notes(self.results)
        return list(map(names_in_words, found))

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
        best = self._ranked(controller)[:_BEST_POINTS]
        numbers = range(self.count) if self.is_listed_in_full else best
        table = pd.DataFrame([self._row(controller, number) for number in numbers])
        table = table.loc[:, (table != "").any()]
        return table.set_index(table.columns[0])

    def _row(self, controller: str, number: int) -> dict[str, str]:
        place = self._place(number) | {"controller": [self.controllers.index(controller)]}
        found = {str(name): v.item() for name, v in self._found.isel(place).data_vars.items()}
        row = {self.varied[key].label: label_text(v) for key, v in self._point(number).items()}
        row["verdict"] = found["verdict"]
        row[bracketed(self.quantity, self.unit)] = names_in_words(with_interval(found))
        plants = self.results.isel(place)
        counts = {
            name: found[name] for name in ("unstable", "unsettled") if self._found[name].any()
        }
        if (limit := self.marked_limit) is not None:
            above = (metric_values(plants, self.metric) > limit).sum()
            counts = {f"above {limit:g}": above} | counts
        counts["certified"] = np.count_nonzero(plants["certified"])
        return row | {name: f"{n:,}" for name, n in counts.items()}

    @property
    def metrics(self) -> list[str]:
        """Those to draw: the report's own, and those with a requirement."""
        return list(dict.fromkeys([self.metric, *(r.metric for r in self.stated)]))[:_MOST_METRICS]

    def has(self, metric: str, results: xr.Dataset) -> bool:
        """A continuous controller does not chatter."""
        return bool(results[Metric.named(metric).name].notnull().any())

    def mapped_keys(self, controller: str) -> list[str]:
        """The two with the most values, if the controller has two."""
        most = sorted(self.keys_of(controller), key=lambda key: -self.results.sizes[key])[:2]
        return [key for key in self.keys if key in most and len(most) == 2]

    def cut(self, controller: str, keys: list[str]) -> tuple[xr.Dataset, str]:
        """Along some keys through the controller's best point, and where the others are held."""
        best = self._ranked(controller)[0]
        held = {key: index for key, index in self._place(best).items() if key not in keys}
        at = self._at(self._point(best), [key for key in self.keys_of(controller) if key in held])
        return self.results.sel(controller=[controller]).isel(held), at

    @property
    def _fixed(self) -> dict[str, Any]:
        return {key: self.results[key].item() for key in self.varied if key not in self.keys}

    @property
    def held(self) -> str:
        """The keys that have one value throughout."""
        return self._at(self._fixed, list(self._fixed))

    @property
    def command(self) -> str:
        """For the ordinary report of the first controller's best point."""
        point = self._fixed | self._point(self._ranked(self.controllers[0])[0])
        flags = [word for key, v in point.items() for word in ("--at", f"{key}={label_text(v)}")]
        words = [self.file_name or "SWEEP.nc", *flags, "-o", "point.html"]
        return f"robust-asmc report {shlex.join(words)}"

    @property
    def resolution(self) -> pd.DataFrame:
        """The largest errors over the points."""
        if "discretisation_error" not in self.results:
            return pd.DataFrame()
        worst = self.results["discretisation_error"].reset_coords(drop=True).max(self.keys)
        return resolution_table(self.first.assign(discretisation_error=worst), self.metric)

    @property
    def provenance(self) -> dict[str, str]:
        found = provenance(self.first)
        if len({solver_text(self.first.attrs | own) for own in self._variants}) > 1:
            found["Solver"] += " at the first point. Other points have settings of their own."
        return found
