"""What a fit shows, in a reader's words. `fit.html` lays it out."""

import pandas as pd

from robust_asmc.campaign.campaign import problem_of
from robust_asmc.campaign.labels import Labels
from robust_asmc.fitting.findings import DETERMINED
from robust_asmc.fitting.result import Fit
from robust_asmc.words.messages import listing
from robust_asmc.words.points import bracketed

_MOST_IN_THE_HEADLINE = 8
_MOST_PAIRS = 12
_STRONG = 0.5


class FitFindings:
    def __init__(self, fit: Fit) -> None:
        self.fit, self.problem = fit, problem_of(fit.campaign)
        self._labels, self._inputs = Labels(self.problem.data), fit.tables()[0]
        self.unit = "K" if self.problem.spec.beam else ""
        self.in_units = self.unit or "units of z"
        self.warnings, self.notes = fit._in_words

    def _unit(self, key: str) -> str:
        if key.startswith("plant.diffusion"):
            return "(unit of length)²/s" if "length" in self.problem.data["plant"] else "1/s"
        return self._labels.unit(key)

    def _label(self, key: str) -> str:
        return bracketed(self._labels.name(key), self._unit(key))

    @property
    def misses(self) -> list[str]:
        """For the fitted experiments and for the predicted ones, the worst residual."""
        found = []
        for predicted, rows in self.fit.experiments.groupby("validation"):
            worst = rows.loc[rows["rms"].idxmax()]
            kind = "experiment that was only predicted" if predicted else "fitted experiment"
            which = f"worst {kind}" if len(rows) > 1 else kind
            found.append(
                f"In the {which}, the residual is {worst['rms']:.3g} "
                f"{self.in_units} rms, against a swing of {worst['swing']:.3g} {self.in_units}."
            )
        return found

    @property
    def headline(self) -> list[tuple[str, str]]:
        """The first constants that are determined, each with its value and interval."""
        rows = self._inputs[self._inputs["status"] == DETERMINED].head(_MOST_IN_THE_HEADLINE)
        return [
            (
                self._labels.name(str(key)),
                f"{row['estimate']} {self._unit(str(key))} ({row['95% interval']})",
            )
            for key, row in rows.iterrows()
        ]

    @property
    def determined(self) -> int:
        return int((self._inputs["status"] == DETERMINED).sum())

    @property
    def inputs(self) -> pd.DataFrame:
        return self._inputs.rename(index=self._label).rename_axis(None)

    @property
    def correlations(self) -> pd.DataFrame:
        """The strongest pairs."""
        matrix, names = self.fit.correlation.to_numpy(), list(self.fit.inputs.index)
        pairs = [(i, j) for j in range(len(names)) for i in range(j) if abs(matrix[i, j]) > _STRONG]
        pairs = sorted(pairs, key=lambda pair: -abs(matrix[pair]))[:_MOST_PAIRS]
        rows = [[self._labels.name(names[j]), f"{matrix[i, j]:.3f}"] for i, j in pairs]
        firsts = [self._labels.name(names[i]) for i, _ in pairs]
        return pd.DataFrame(rows, firsts, ["with", "correlation"])

    @property
    def experiments(self) -> pd.DataFrame:
        table = (
            self.fit.tables()[1]
            .drop(columns="rows")
            .rename(columns={"table": "log", "rms": "residual, rms", "replay": "replay, rms"})
        )
        return table.rename(index=lambda number: f"experiment {number}").rename_axis(None)

    def set_up(self, number: int) -> str:
        """Of one experiment: what drove it, and where it was read."""
        curves = self.fit.curves[number]
        drives = [
            f"The {side} end "
            + ("had no input." if kind == "none" else f"followed the plotted {kind}.")
            for side, kind in zip(("left", "right"), curves["drive_kind"].values, strict=True)
        ]
        for name in curves.coords.get("actuator", ()):
            drives.append(f"The actuator {name.item()} followed the plotted input.")
        if "ambient" in curves:
            drives.append("The ambient was logged too.")
        return " ".join(drives)

    def sensors(self, number: int) -> pd.DataFrame:
        curves = self.fit.curves[number]
        rms = (curves["residual"] ** 2).mean("time") ** 0.5
        columns = {
            bracketed("position", "m" if self.unit else ""): curves["position"].values,
            bracketed("residual, rms", self.unit): rms.values,
        }
        if curves["offset"].any():
            columns[bracketed("fitted offset", self.unit)] = curves["offset"].values
        texts = {name: [f"{float(v):.4g}" for v in values] for name, values in columns.items()}
        return pd.DataFrame(texts, list(map(str, curves["sensor"].values)))

    @property
    def logs(self) -> str:
        return listing(list(self.fit.experiments["table"].unique()))
