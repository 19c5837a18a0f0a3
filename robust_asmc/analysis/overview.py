"""A whole sweep in a table and a few sentences, for the terminal and the report alike."""

import math
from typing import Any

import numpy as np
import pandas as pd

from robust_asmc.analysis import across
from robust_asmc.analysis.horizon import NEVER_FOLLOWED
from robust_asmc.analysis.outcomes import outcomes
from robust_asmc.analysis.selection import require_applicable
from robust_asmc.analysis.tabulation import summary_column
from robust_asmc.analysis.verdicts import FAILED, PASSED, UNDECIDED
from robust_asmc.arrays import Array
from robust_asmc.campaign.loops import controller_of
from robust_asmc.campaign.varying import UNCERTAINTY
from robust_asmc.results.run import Run
from robust_asmc.words.messages import listing
from robust_asmc.words.points import Label, label_text
from robust_asmc.words.rounding import percent, rounded, with_interval
from robust_asmc.words.voice import Voice

_CONFIDENCE = 0.95
_MOST_ROWS = 60
_ALIKE = 0.05  # A value that changes by less after the run needs no column for that.
_DETAILS = (
    "plants",
    "99% quantile",
    "1% quantile",
    "largest",
    "smallest",
    "runs away",
    "certified",
    "/ simulated",
)
_TROUBLES = {"unstable": "are unstable", "unsettled": "had not settled"}


def required_share(run: Run, metric: str) -> float:
    """The strictest requirement's, so that the quantile crosses its limit where verdicts turn."""
    stated = run.first_point.campaign.requirements
    own = (r for r in stated if r.metric == metric and r.controller in (None, *run.controllers))
    return max((r.probability for r in own), default=0.95)


class Overview:
    """At each point and under each controller: a quantile of one metric, counts and the verdict."""

    def __init__(self, run: Run, metric: str | None = None) -> None:
        metric = metric or run.leading_metric
        self.run, self.metric, self.stated = run, metric, run.first_point.campaign.requirements
        self.shape = [run.dataset.sizes[key] for key in run.keys]
        self.count = math.prod(self.shape)
        quantiles = across.quantiles(run, metric, self.share(metric), _CONFIDENCE)
        require_applicable(quantiles["estimate"].values, run.metric(metric))
        self.found = quantiles.merge(across.counts(run)).assign(verdict=across.verdicts(run))

    def share(self, metric: str) -> float:
        return required_share(self.run, metric)

    def statistic(self, metric: str, voice: Voice) -> str:
        if self.run.plants == 1:
            return voice.output(metric)
        share = self.run.metric(metric).turned_share(self.share(metric))
        return f"{percent(share)} quantile of {voice.the(metric)}"

    def values(self, name: str, controller: str) -> Array:
        return self.found[name].sel(controller=controller).values.ravel()

    def best_first(self, controller: str) -> Array:
        """The points' numbers: those that pass first, and then by their quantile. Nobody can choose
        the uncertainty or lift a limit, so points that have them most nearly as written lead."""
        failing = self.values("verdict", controller) != PASSED
        order = [self.run.metric(self.metric).turned(self.values("estimate", controller)), failing]
        for key in filter(self._is_given, self.run.keys):
            order.append(abs(self._labels(key) - self._as_written(key)))
        return np.asarray(np.lexsort(order))

    def _is_given(self, key: str) -> bool:
        is_number = self.found[key].dtype.kind in "if"
        return is_number and (key == UNCERTAINTY or key.startswith("requirement."))

    def _as_written(self, key: str) -> float:
        if key == UNCERTAINTY:
            return 1.0
        _, index, name = key.split(".")
        return float(getattr(self.run.campaign.requirements[int(index)], name))

    def _labels(self, key: str) -> Array:
        """At each point."""
        sizes = {name: self.found.sizes[name] for name in self.run.keys}
        return self.found[key].variable.set_dims(sizes).values.ravel()

    def place(self, number: int) -> dict[str, int]:
        return dict(zip(self.run.keys, map(int, np.unravel_index(number, self.shape)), strict=True))

    def point(self, number: int, keys: list[str]) -> dict[str, Label]:
        return {key: v for key, v in self.run.point_at(self.place(number)).items() if key in keys}

    def keys_of(self, controller: str) -> list[str]:
        """Without the settings of other controllers, which do nothing to this one."""
        problem = self.run.campaign.problem
        return [key for key in self.run.keys if controller_of(problem, key) in (None, controller)]

    def _was_never_followed(self) -> bool:
        required = (self.run.metric(stated.metric) for stated in self.stated)
        return any(
            outcomes(self.run.read, metric).never_followed().any()
            for metric in required
            if metric.output.long_run
        )

    def answer(self, controller: str, voice: Voice) -> str:
        verdict, estimate = (self.values(name, controller) for name in ("verdict", "estimate"))
        best, sentences, metric = self.best_first(controller)[0], [], self.metric
        if verdict.any():
            passed, failed, undecided = ((verdict == v).sum() for v in (PASSED, FAILED, UNDECIDED))
            parts = [f"The requirements pass at {passed:,} of {self.count:,} points"]
            if failed:
                parts.append(f"fail at {failed:,}")
            if undecided:
                parts.append(f"are undecided at {undecided:,}")
            sentences.append(f"{listing(parts)}.")
            if undecided and self._was_never_followed():
                sentences.append(NEVER_FOLLOWED.strip())
        if np.isnan(estimate).all():
            return " ".join([*sentences, f"This controller has no {voice.output(metric)}."])
        least, most = (voice.number(f(estimate)) for f in (np.nanmin, np.nanmax))
        extent = f"is {least}" if least == most else f"runs from {least} to {most}"
        unit = voice.measured("", metric).strip()
        subject = self.statistic(metric, voice)
        if unit:
            subject += f", in {unit},"
        sentences.append(f"Over the points, the {subject} {extent}.")
        given = [key for key in self.keys_of(controller) if self._is_given(key)]
        chosen = [key for key in self.keys_of(controller) if key not in given]
        if np.isfinite(estimate[best]) and least != most and chosen:
            subject = "The best point that passes" if verdict[best] == PASSED else "The best point"
            if given:
                subject += f" with {voice.point(self.point(best, given))}"
            sentences.append(
                f"{subject} is at {voice.point(self.point(best, chosen))}, where that value is "
                f"{voice.measured(rounded(estimate[best]), metric)}."
            )
        elif given == [UNCERTAINTY] and not chosen:
            labels = self._labels(UNCERTAINTY)
            holds = labels < np.where(verdict != PASSED, labels, np.inf).min()
            if holds.any():
                last = voice.point({UNCERTAINTY: labels[holds].max().item()})
                sentences.append(f"The requirements pass at every point up to {last}.")
        return " ".join(sentences)

    def troubles(self, controller: str) -> list[str]:
        sentences = []
        for kind, state in _TROUBLES.items():
            points = np.count_nonzero(self.values(kind, controller))
            if points:
                where = f"at {points:,} of {self.count:,} points"
                sentences.append(f"{controller}: some plants {state} {where}.")
        return sentences

    def _quantile_columns(self, controller: str, leading: bool) -> dict[str, list[str]]:
        """One for each of its requirements, so that a row shows why it has its verdict."""
        own = [(r.metric, r.probability) for r in self.stated if r.controller in (None, controller)]
        if leading and self.metric not in dict(own):
            own.insert(0, (self.metric, self.share(self.metric)))
        run, columns = self.run.isel({"controller": [self.run.index_of(controller)]}), {}
        for metric, share in dict.fromkeys(own):
            rows = across.quantiles(run, metric, share, _CONFIDENCE).to_dataframe()
            texts = list(map(with_interval, rows.to_dict("records")))
            columns[f"{metric}, {percent(run.metric(metric).turned_share(share))} quantile"] = texts
            later = across.quantiles(run, metric, share, _CONFIDENCE, in_long_run=True)
            values = later.to_dataframe()["estimate"]
            if not np.allclose(values, rows["estimate"], rtol=_ALIKE, atol=0, equal_nan=True):
                columns[f"{metric} in the long run"] = list(map(rounded, values))
        return columns

    def table(self, controller: str) -> pd.DataFrame:
        """Empty if the points are too many to read."""
        if self.count > _MOST_ROWS:
            return pd.DataFrame()
        rows = self.found.sel(controller=controller, drop=True).to_dataframe(self.run.keys)
        columns = self._quantile_columns(controller, leading=True)
        columns |= {kind: rows[kind].map("{:,}".format).tolist() for kind in _TROUBLES}
        if rows["verdict"].any():
            columns["requirements"] = rows["verdict"].tolist()
        return pd.DataFrame(columns, _labelled(rows.index))

    def summary_table(self, controller: str, rows: list[dict[str, Any]]) -> pd.DataFrame:
        """From the row of `summarise` at each point."""
        table = pd.DataFrame(summary_column(row, self.run) for row in rows)
        table = table[[name for name in table if not name.endswith(_DETAILS)]]
        verdicts = self.values("verdict", controller)
        if verdicts.any():
            if any(r.metric == rows[0]["metric"] for r in self.stated):
                usual = percent(self.run.metric(rows[0]["metric"]).turned_share(0.95))
                table = table.drop(columns=f"{usual} quantile")  # The required one takes its place.
            table = table.assign(**self._quantile_columns(controller, False), requirements=verdicts)
        labels = [self.run.dataset.indexes[key] for key in self.run.keys]
        return table.set_axis(_labelled(pd.MultiIndex.from_product(labels)))


def _labelled(index: pd.Index) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(index.to_frame().map(label_text))
