"""What a search for margins shows, in a reader's words. `margin.html` lays it out."""

import pandas as pd

from robust_asmc.campaign.campaign import problem_of
from robust_asmc.campaign.labels import Labels, Words
from robust_asmc.studies.margin.result import Margins
from robust_asmc.words.points import label_text
from robust_asmc.words.rounding import percent, with_interval
from robust_asmc.words.voice import said

_MOST_INPUTS = 40


class MarginFindings:
    def __init__(self, margins: Margins) -> None:
        self.margins, self.problem = margins, problem_of(margins.campaign)
        self._labels = Labels(self.problem.data)
        self._voice = Words(self._labels)
        self.varied = self._voice.varied(margins.key)

    def _demand(self, controller: str, index: int) -> str:
        demand, stated = self.margins[controller].requirements[index], self.problem.spec.requirement
        share = ""
        if self.margins.samples > 1:
            share = f" for {percent(demand['probability'])} of plants"
        metric = demand["metric"]
        if not metric:
            return f"the loop is stable{share}"
        numbers = [i for i, each in enumerate(stated) if each.controller in (None, controller)]
        is_turned = demand["smaller_is_worse"]
        if self.margins.key == f"requirement.{numbers[index]}.{stated[numbers[index]].key}":
            side = "at least" if is_turned else "at most"
            return f"{self._voice.the(metric)} is {side} the limit that is varied{share}"
        return self._voice.within(metric, demand["limit"], is_turned) + share

    def demands(self, controller: str) -> str:
        own = self.margins[controller]
        return ", and that ".join(self._demand(controller, i) for i in range(len(own.requirements)))

    def answer(self, controller: str) -> str:
        return self.margins[controller].findings[0].say(self._voice)

    def remarks(self, controller: str) -> str:
        return " ".join(said(self.margins[controller].findings[1:], self._voice))

    @property
    def cautions(self) -> list[str]:
        return said(self.margins.cautions, self._voice)

    @property
    def asks_stability(self) -> bool:
        found = self.margins.controllers.values()
        return any(not demand["metric"] for own in found for demand in own.requirements)

    def curves(self, controller: str) -> list[tuple[str, pd.DataFrame]]:
        """For each requirement: it in words, and a row for each value that was tried."""
        own, found = self.margins[controller], []
        for index in range(len(own.requirements)):
            curve = own.curve[own.curve["requirement"] == index]
            shares = curve.rename(columns={"passing": "estimate"}).to_dict("records")
            edges = {own.low: "holds as far as here", own.high: "shown to fail"}
            columns = {
                "plants that fail": [f"{count:,}" for count in curve["failures"]],
                "open plants": [f"{count:,}" for count in curve["open"]],
                "share that passes": [with_interval(row, percent=True) for row in shares],
                "margin": [edges.get(value, "") for value in curve["value"]],
            }
            table = pd.DataFrame(columns, list(map(label_text, curve["value"])))
            table = table.loc[:, (table != "").any()].rename_axis(self.varied.label)
            found.append((self._demand(controller, index), table))
        return found

    def inputs(self, controller: str) -> pd.DataFrame:
        """Of the first plant to fail; empty if they are too many to read."""
        first = self.margins[controller].first_failure
        inputs = first.inputs if first and len(first.inputs) <= _MOST_INPUTS else {}
        texts = {self._labels.with_unit(key): f"{value:.5g}" for key, value in inputs.items()}
        return pd.DataFrame({"value": texts})
