"""A whole sweep in a table and a few sentences, for the terminal and the report alike."""

import math
from typing import Any

import numpy as np
import pandas as pd

from robust_asmc.analysis import across
from robust_asmc.analysis.horizon import NEVER_FOLLOWED
from robust_asmc.analysis.selection import require_applicable
from robust_asmc.analysis.tabulation import summary_column
from robust_asmc.analysis.verdicts import FAILED, PASSED, UNDECIDED
from robust_asmc.arrays import Array
from robust_asmc.campaign.varying import Label, controller_of, label_text
from robust_asmc.results.run import Run
from robust_asmc.wording import listing
from robust_asmc.words.rounding import percent, rounded, with_interval
from robust_asmc.words.voice import Voice

_CONFIDENCE = 0.95
_MOST_ROWS = 60
_DETAILS = ("plants", "99% quantile", "largest", "runs away", "certified", "/ simulated")
_TROUBLES = {"unstable": "are unstable", "unsettled": "had not settled"}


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
        """The requirement's, so that the quantile crosses its limit where the verdicts turn."""
        return next((r.probability for r in self.stated if r.metric == metric), 0.95)

    def statistic(self, metric: str, voice: Voice) -> str:
        if self.run.plants == 1:
            return voice.output(metric)
        return f"{percent(self.share(metric))} quantile of {voice.the(metric)}"

    def values(self, name: str, controller: str) -> Array:
        return self.found[name].sel(controller=controller).values.ravel()

    def best_first(self, controller: str) -> Array:
        """The points' numbers: those that pass first, and then by their quantile."""
        failing = self.values("verdict", controller) != PASSED
        return np.asarray(np.lexsort([self.values("estimate", controller), failing]))

    def place(self, number: int) -> dict[str, int]:
        return dict(zip(self.run.keys, map(int, np.unravel_index(number, self.shape)), strict=True))

    def point(self, number: int, keys: list[str]) -> dict[str, Label]:
        return {key: v for key, v in self.run.point_at(self.place(number)).items() if key in keys}

    def keys_of(self, controller: str) -> list[str]:
        """Without the settings of other controllers, which do nothing to this one."""
        problem = self.run.campaign.problem
        return [key for key in self.run.keys if controller_of(problem, key) in (None, controller)]

    def answer(self, controller: str, voice: Voice) -> str:
        verdict, estimate = (self.values(name, controller) for name in ("verdict", "estimate"))
        best, sentences, metric = self.best_first(controller)[0], [], self.metric
        if verdict.any():
            passed, failed, undecided = ((verdict == v).sum() for v in (PASSED, FAILED, UNDECIDED))
            parts = [f"The requirements pass at {passed:,} of {self.count:,} points"]
            parts += [f"fail at {failed:,}"] * bool(failed)
            parts += [f"are undecided at {undecided:,}"] * bool(undecided)
            asks = any(self.run.metric(stated.metric).output.long_run for stated in self.stated)
            is_old = asks and "followed_for" not in self.run.dataset
            sentences.append(f"{listing(parts)}." + NEVER_FOLLOWED * is_old)
        if np.isnan(estimate).all():
            return " ".join([*sentences, f"This controller has no {voice.output(metric)}."])
        least, most = (voice.number(f(estimate)) for f in (np.nanmin, np.nanmax))
        extent = f"is {least}" if least == most else f"runs from {least} to {most}"
        unit = voice.measured("", metric).strip()
        subject = self.statistic(metric, voice) + f", in {unit}," * bool(unit)
        sentences.append(f"Over the points, the {subject} {extent}.")
        at = voice.point(self.point(best, self.keys_of(controller)))
        if np.isfinite(estimate[best]) and least != most and at:
            sentences.append(
                f"{'Among those that pass, it' if verdict[best] == PASSED else 'It'} is least, "
                f"{voice.measured(rounded(estimate[best]), metric)}, at {at}."
            )
        return " ".join(sentences)

    def troubles(self, controller: str) -> list[str]:
        return [
            f"{controller}: some plants {state} at {points:,} of {self.count:,} points."
            for kind, state in _TROUBLES.items()
            if (points := np.count_nonzero(self.values(kind, controller)))
        ]

    def table(self, controller: str) -> pd.DataFrame:
        """Empty if the points are too many to read."""
        if self.count > _MOST_ROWS:
            return pd.DataFrame()
        rows = self.found.sel(controller=controller, drop=True).to_dataframe(self.run.keys)
        heading = f"{self.metric}, {percent(self.share(self.metric))} quantile"
        columns = {heading: list(map(with_interval, rows.to_dict("records")))}
        columns |= {kind: rows[kind].map("{:,}".format).tolist() for kind in _TROUBLES}
        if rows["verdict"].any():
            columns["requirements"] = rows["verdict"].tolist()
        return pd.DataFrame(columns, _labelled(rows.index))

    def summary_table(self, controller: str, rows: list[dict[str, Any]]) -> pd.DataFrame:
        """From the row of `summarise` at each point."""
        table = pd.DataFrame(map(summary_column, rows))
        table = table[[name for name in table if not name.endswith(_DETAILS)]]
        if (verdicts := self.values("verdict", controller)).any():
            table["requirements"] = verdicts
        labels = [self.run.dataset.indexes[key] for key in self.run.keys]
        return table.set_axis(_labelled(pd.MultiIndex.from_product(labels)))


def _labelled(index: pd.Index) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(index.to_frame().map(label_text))
