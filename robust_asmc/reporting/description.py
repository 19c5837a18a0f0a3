"""A campaign as tables for someone who has never seen it. `campaign.html` shows them."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from robust_asmc import limits
from robust_asmc.campaign.controllers import LinearControllerKeys
from robust_asmc.campaign.disturbances import INSIDE, SETPOINTS
from robust_asmc.campaign.expression import parse
from robust_asmc.campaign.instruments import END_NAMES
from robust_asmc.campaign.labels import ENDS, Labels, Words
from robust_asmc.campaign.laws import bundled_tables
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.transfer_functions import AS_WRITTEN, LINEAR
from robust_asmc.campaign.value_text import entries, hidden_range, range_text, settings, value_text
from robust_asmc.model.disturbances import kind_of
from robust_asmc.stability.whole_set import WholeSet
from robust_asmc.words.points import bracketed

_PLACES = {
    (0,): "at the left end",
    (1,): "at the right end",
    (0, 1): "at both ends",
    (INSIDE,): "inside, as part of f: its profile along x times a signal",
}
_WINDOW = {"start": "from", "stop": "until"}
_MOST_USES = 4


class Description:
    """Of a campaign and those of its controllers that a report is about; all by default.

    `varied` are the keys whose values a sweep or a margin replaced.
    """

    def __init__(
        self, problem: Problem, controllers: Sequence[str] | None = None, varied: Sequence[str] = ()
    ) -> None:
        self.varied = list(varied)
        self.problem, self.spec, self.labels = problem, problem.spec, Labels(problem.data)
        self.controllers = list(controllers or problem.spec.controller)

    @property
    def particulars(self) -> dict[str, str]:
        """What this campaign adds to the definitions of some terms."""
        if self._is_varied("solver.duration") or self._is_varied("record.tail"):
            return {}
        duration = self.spec.solver.duration
        return {
            "tail": f"Here it is the last {self.spec.record.tail * duration:g} s of {duration:g} s."
        }

    def _is_varied(self, key: str) -> bool:
        """Itself, one of its parts, or what it is part of."""
        return any(
            f"{a}.".startswith(f"{b}.") for k in self.varied for a, b in [(k, key), (key, k)]
        )

    def _marked(self, key: str, text: str) -> str:
        return f"{text} (varied)" if self._is_varied(key) else text

    def uses(self, key: str) -> bool:
        """Whether a key is ever other than zero."""
        keys = {
            key,
            *(f"{key}.{end}" for end in range(INSIDE, limits.LOOPS)),
        } & self.problem.quantities.keys()
        return self._is_varied(key) or any(any(self.problem.extent(each)) for each in keys)

    def _any_uses(self, key: str) -> bool:
        return any(self.uses(f"controller.{name}.{key}") for name in self.controllers)

    def _table(self, section: str, left_out: Sequence[str] = ()) -> pd.DataFrame:
        """A row for each key, or for each end of it. `left_out` names keys to skip if zero."""
        texts, rows = entries(self.problem, section), {}
        for key, text in texts.items():
            stem = key.rpartition(".")[0] if key.rpartition(".")[2].lstrip("-").isdigit() else key
            if stem.rpartition(".")[2] in left_out and not self.uses(stem):
                continue
            end = ""
            if {f"{stem}.0", f"{stem}.1"} <= texts.keys():
                number = int(key.rpartition(".")[2])
                is_loop = section.startswith(SETPOINTS) or stem.endswith("actuator_lag")
                end = f", {self.labels.loop(number) if is_loop else ENDS[number]}"
            label = bracketed(self.labels.words(key) + end, self.labels.unit(key))
            rows[label] = self._marked(key if end else stem, text), hidden_range(self.problem, key)
        return _frame(rows, ["value", "range"])

    @property
    def process(self) -> pd.DataFrame:
        unused = ["actuator_lag", *["reaction"] * self.problem.is_material]
        return self._table("beam" if self.spec.beam else "plant", unused)

    @property
    def beliefs(self) -> pd.DataFrame:
        return self._table("beam.nominal")

    @property
    def beam_coefficients(self) -> pd.DataFrame:
        units = {"diffusion": "1/s", "reaction": "1/s"}
        units |= dict.fromkeys(("a.0", "a.1", "b.0", "b.1"), "A")
        rows = {
            bracketed(self.labels.name(f"plant.{key}"), unit): [
                range_text(self.problem, f"plant.{key}")
            ]
            for key, unit in units.items()
        }
        return _frame(rows, ["range"])

    @property
    def parameters(self) -> pd.DataFrame:
        problem, rows = self.problem, {}
        uses: dict[str, dict[str, None]] = {}
        for key, value, _ in problem.written.values():
            for name in parse(value).names if isinstance(value, str) else ():
                uses.setdefault(name, {})[self.labels.name(key).removeprefix("parameters.")] = None
        for metric, keys in problem.metrics.items():
            for name in keys.of.names:
                uses.setdefault(name, {})[f"the metric {metric}"] = None
        for name, column in problem.columns.items():
            rows[name] = [
                "a column of the table of plants",
                f"{column.min():.4g} to {column.max():.4g}",
            ]
        for key, text in entries(problem, "parameters").items():
            rows[key.removeprefix("parameters.")] = [
                self._marked(key, text),
                hidden_range(problem, key),
            ]
        for name, row in rows.items():
            places = list(uses.get(name, ()))
            more = f"; and {len(places) - _MOST_USES} more" if len(places) > _MOST_USES else ""
            row.append("; ".join(places[:_MOST_USES]) + more or "nothing")
        return _frame(rows, ["value", "range", "enters"])

    @property
    def z_is(self) -> str:
        return "state" if self.spec.setpoint else "error"

    @property
    def is_placed(self) -> bool:
        return any(map(self.spec.is_placed, self.controllers))

    @property
    def is_wired(self) -> bool:
        """Whether some controller does not just have a loop at each end."""
        return self.is_placed or any(
            self.spec.controller[n].drives != END_NAMES for n in self.controllers
        )

    @property
    def has_imposed_end(self) -> bool:
        return any(self.problem.extent(f"plant.b.{end}")[0] <= 0 for end in (0, 1))

    @property
    def instruments(self) -> pd.DataFrame:
        rows = {
            f"{kind} {name}": {
                bracketed(self.labels.words(key), self.labels.unit(key)): self._marked(key, text)
                for key, text in entries(self.problem, f"{kind}.{name}").items()
            }
            for kind in ("sensor", "actuator")
            for name in getattr(self.spec, kind)
        }
        return pd.DataFrame.from_dict(rows, "index").fillna("–")

    @property
    def metrics(self) -> pd.DataFrame:
        rows = {}
        for name in self.problem.metrics:
            sides = settings(self.problem, f"metric.{name}").items()
            window = "".join(f", {_WINDOW[side]} {text} s" for side, text in sides)
            meaning = self.problem.own_outputs[name].long_name
            rows[self.labels.metric_label(name)] = [f"the {meaning}{window}"]
        return _frame(rows, ["meaning"])

    def _details(self, key: str, term: Any) -> Iterator[str]:
        if key in self.problem.tables and term.points:
            rows = [f"({value_text(point)})" for point in term.points]
            unit = term.time_unit or "s"
            yield f"Its points, each a time in {unit} and a value, are {value_text(rows)}."
        elif key in self.problem.tables:
            origin = value_text({"table": term.table})
            yield f"Its {len(self.problem.tables[key]['time']):,} rows are {origin}."
        if key in self.problem.tables and term.period:
            yield f"The period is {term.period:g} s."
        if term.name:
            yield f"Laws and metrics read it as {term.name}."

    def terms(self, table: str) -> list[dict[str, Any]]:
        """The disturbances or the set-points."""
        found = []
        for key, term in self.spec.terms(table):
            places = self.spec.places_of(key, term)
            if table == SETPOINTS:
                place = (
                    "for each loop" if len(places) > 1 else f"for the {self.labels.loop(*places)}"
                )
            else:
                place = _PLACES[places]
            found.append(
                {
                    "place": place,
                    "shape": " ".join([kind_of(term).description, *self._details(key, term)]),
                    "table": self._table(key, ["start", "phase"]),
                }
            )
        return found

    @property
    def laws(self) -> dict[str | None, dict[str, Any]]:
        """The equations of each law in use, as they were written. None stands for the paper's."""
        tables = bundled_tables() | {LINEAR: AS_WRITTEN} | self.problem.data.get("law", {})
        names = (self.spec.controller[name].law for name in self.controllers)
        return {name: {} if name is None else tables[name] for name in names}

    def _settings(self, name: str) -> pd.Series:
        section, period = f"controller.{name}", self.spec.controller[name].sample_time
        column = {
            "law": self.theorem[name].law,
            "control": self._marked(
                f"{section}.sample_time",
                f"sampled every {period:.6g} s" if period else "continuous",
            ),
        }
        law = self.spec.law_of(name)
        if law and law.constants:
            given = settings(self.problem, section) | settings(self.problem, f"law.{name}")
            texts = {key: value_text(value) for key, value in law.defaults.items()} | given
            column["constants"] = "\n".join(
                self._marked(f"{section}.{key}", f"{key} = {texts[key]}")
                for key in law.constants
                if key in texts
            )
        keys = self.spec.controller[name]
        if isinstance(keys, LinearControllerKeys):
            column["numerator, from the highest power"] = value_text(keys.numerator)
            column["denominator, from the highest power"] = value_text(keys.denominator)
        if self.is_wired:
            for key in ("reads", "drives"):
                column[key] = "; ".join(getattr(self.spec.controller[name], key))
        for setting, text in settings(self.problem, section).items():
            key = f"{section}.{setting}"
            if setting in self.problem.data["controller"][name] or self._any_uses(setting):
                column[bracketed(self.labels.words(key), self.labels.unit(key))] = self._marked(
                    key, text
                )
        return pd.Series(column)

    @property
    def gains(self) -> pd.DataFrame:
        """A column for each controller, and a row for each setting that any of them uses."""
        columns = {name: self._settings(name) for name in self.controllers}
        return pd.concat(columns, axis=1, sort=False).fillna("–")

    @property
    def has_input_limits(self) -> bool:
        return any(self.spec.controller[name].is_limited for name in self.controllers)

    @cached_property
    def theorem(self) -> dict[str, WholeSet]:
        """What `check` says of each controller."""
        return {name: WholeSet(self.problem, name) for name in self.controllers}

    @property
    def papers_controllers(self) -> list[str]:
        """Those that the theorem is about."""
        return [name for name in self.controllers if self.theorem[name].applies]

    @property
    def hypotheses(self) -> dict[tuple[str, str], dict[tuple[bool, str], list[str]]]:
        """By each one's name and demand: whether it holds and why, and for which controllers."""
        found: dict[tuple[str, str], dict[tuple[bool, str], list[str]]] = {}
        for name in self.papers_controllers:
            for item in self.theorem[name].hypotheses:
                outcome = item.holds, item.detail(Words(self.labels))
                found.setdefault((item.name, item.asks), {}).setdefault(outcome, []).append(name)
        return dict(sorted(found.items(), key=lambda pair: not pair[0][0].startswith("Assumption")))


def _frame(rows: dict[str, Any], columns: list[str]) -> pd.DataFrame:
    """Without the columns that are empty."""
    frame = pd.DataFrame.from_dict(rows, "index", columns=columns)
    return frame.loc[:, (frame != "").any()]
