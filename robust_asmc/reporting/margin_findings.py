"""What a search for margins shows, in a reader's words. `margin.html` lays it out."""

import re
from dataclasses import replace

import pandas as pd
import xarray as xr

from robust_asmc.campaign.campaign import problem_of
from robust_asmc.campaign.varying import label_text
from robust_asmc.metrics import METRICS
from robust_asmc.outputs import REGISTRY
from robust_asmc.reporting.sentences import in_words, metric_unit
from robust_asmc.studies.margin.result import Margins
from robust_asmc.words.labels import Labels, Varied, metric_name
from robust_asmc.words.rounding import percent, with_interval

_MOST_INPUTS = 40


class MarginFindings:
    def __init__(self, margins: Margins) -> None:
        self.margins, self.problem = margins, problem_of(margins.campaign)
        self._labels = Labels(self.problem.data)
        self.varied = Varied.of(margins.key, self._labels)
        # A search keeps no results, so this stands for them in giving each metric's unit.
        beam, metrics = bool(self.problem.spec.beam), METRICS
        self.units = xr.Dataset({m: ((), 0, REGISTRY[m].attributes(beam)) for m in metrics})
        self._moving = None
        if margins.key.startswith("requirement."):
            self._moving = self.problem.spec.requirement[int(margins.key.split(".")[1])]
            self.varied = replace(self.varied, unit=metric_unit(self.units, self._moving.metric))

    def _in_words(self, sentence: str) -> str:
        sentence = sentence.replace(f"{self.varied.key} = ", f"{self.varied.name} = ")
        sentence = re.sub(r" = \{.*?\}:", ":", sentence)  # A distribution, as a file has it.
        return self._labels.within(in_words(sentence, self.units))

    def _demand(self, controller: str, index: int) -> str:
        demand = self.margins[controller].requirements[index]
        share = f" for {percent(demand['probability'])} of plants" * (self.margins.samples > 1)
        if not (metric := demand["metric"]):
            return f"the loop is stable{share}"
        limit = f"{demand['limit']:g} {metric_unit(self.units, metric)}".rstrip()
        stated = [r for r in self.problem.spec.requirement if r.controller in (None, controller)]
        limit = "the limit that is varied" if stated[index] is self._moving else limit
        return f"the {metric_name(metric)} is at most {limit}{share}"

    def demands(self, controller: str) -> str:
        own = self.margins[controller]
        return ", and that ".join(self._demand(controller, i) for i in range(len(own.requirements)))

    def answer(self, controller: str) -> str:
        own, amount = self.margins[controller], self.varied.amount
        name, start = self.varied.name, amount(self.margins.start)
        if own.high == self.margins.start:
            finding = f"fails already at the start, where the {name} is {start}"
        else:
            finding = f"is not shown to hold even at the start, where the {name} is {start}"
            if own.low is not None:
                finding = f"holds as the {name} goes from {start} as far as {amount(own.low)}"
            if own.high is not None:
                finding += f", and fails at {amount(own.high)}"
            elif own.low == self.margins.stop:
                finding += ", the end of the range"
            else:
                finding += ", and is not shown to fail in the range"
        if own.confidence and (own.low, own.high) != (None, None):
            return f"With {percent(own.confidence)} confidence, it {finding}."
        return f"It {finding}."

    def remarks(self, controller: str) -> str:
        """What the statement says after its first sentence, which `answer` stands for."""
        after_the_key = self.margins[controller].statement.partition(f"{self.varied.key} = ")[2]
        return self._in_words(after_the_key.partition(". ")[2])

    @property
    def why_invalid(self) -> str:
        """Without the remedy, which is for the campaign's author."""
        reason = self.margins.invalid["reason"] if self.margins.invalid else ""
        return self._in_words(reason).partition(". ")[0].removesuffix(".")

    @property
    def cautions(self) -> list[str]:
        return list(map(self._in_words, self.margins.warnings))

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
