"""A campaign's tables: each is read from its file, unless it is known already."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import scipy

from robust_asmc import limits
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.profiles import Curve
from robust_asmc.campaign.values import CurveFile, ProfileFile, SampleFile, TableFile
from robust_asmc.errors import InputError
from robust_asmc.tables.names import POSITION, TIME, column_key
from robust_asmc.tables.reading import Columns, read_curve, read_samples
from robust_asmc.tables.sheet import Source
from robust_asmc.tables.table import Account
from robust_asmc.tables.units import SECONDS, split_unit


@dataclass
class TableBinder:
    problem: Problem
    locate: Callable[[str], Path]
    has_files: bool
    known: Mapping[str, Columns]
    known_accounts: Mapping[str, Account]

    def _load(
        self,
        key: str,
        file: TableFile,
        needed: set[str],
        read: Callable[[Source], tuple[Columns, Account]],
    ) -> Columns:
        columns, account = self.known.get(key, {}), self.known_accounts.get(key)
        if not needed <= columns.keys():
            path = self.locate(file.table)
            columns, account = read(Source(path, file.decimal, file.sheet, file.encoding))
        if self.has_files:
            self.problem.table_paths.append(self.locate(file.table))
        if account:
            self.problem.accounts[key] = account
            self.problem.doubts += (f"{key}: {text}" for text in account.warnings)
        self.problem.tables[key] = columns
        return columns

    def schedule(self, key: str, points: list[list[float]], time_unit: str | None) -> None:
        """It is made anew each time, so that a sweep can vary its points."""
        times, values = np.array(points, float).T
        backwards = np.flatnonzero(np.diff(times) < 0)
        if backwards.size:
            before, after = times[backwards[0] : backwards[0] + 2]
            raise InputError(
                f"the time {after:g} comes after {before:g}. Write the points in the order of "
                "their times, each as [time, value]."
            )
        if times[0] == times[-1]:
            raise InputError("all points have the same time. Add a later one.")
        seconds = SECONDS[column_key(time_unit or "s")]
        self.problem.tables[key] = {
            "time": times * seconds.numerator / seconds.denominator,
            "value": values,
        }

    def record(self, key: str, file: CurveFile) -> None:
        def read(source: Source) -> tuple[Columns, Account]:
            source = replace(source, time_unit=file.time_unit)
            return read_curve(source, TIME, file.time, file.column, file.row_time)

        self._load(key, file, {"time", "value"}, read)

    def profile(self, key: str, file: ProfileFile) -> Curve:
        needed = {"x", "value"}
        table = self._load(
            key, file, needed, lambda f: read_curve(f, POSITION, file.x, file.column)
        )
        first, last = table["x"][[0, -1]]
        if abs(first) > limits.ROUNDING or abs(last - 1) > limits.ROUNDING:
            account = self.problem.accounts.get(key)
            notes = "".join(f" {note}" for note in account.notes) if account else ""
            raise InputError(
                f"x runs from {first:.10g} to {last:.10g}.{notes} Scale it to run from 0 to 1: "
                "it is the share of the length, and has no unit."
            )
        x = table["x"].copy()
        for end, inner, exact in [(0, 1, 0.0), (-1, -2, 1.0)]:
            # Within 1e-9 it stays, so that stored results replay to the last bit.
            if abs(x[end] - exact) > 1e-9 and abs(x[inner] - exact) > limits.ROUNDING:
                x[end] = exact
        return Curve(x, table["value"])

    def samples(self, file: SampleFile, used: set[str], reserved: frozenset[str]) -> Columns:
        key, spec = "samples_from", self.problem.spec
        columns = self._load(key, file, used, lambda source: read_samples(source, used))
        account = self.problem.accounts.get(key)
        for name, column in account.columns.items() if account else ():
            header = split_unit(column.header)[0]
            for parameter in spec.parameters:
                # As symbols, t and T differ. As words, gain and Gain do not.
                alike = len(header) > 2 and column_key(header) == column_key(parameter)
                if header == parameter or (alike and name not in used):
                    raise InputError(
                        f"the column {header} is also in [parameters]. Remove one of them."
                    )
        taken = reserved | spec.parameters.keys()
        columns = {name: values for name, values in columns.items() if name not in taken}
        rows = len(next(iter(columns.values())))
        if spec.samples and spec.samples > rows:
            raise InputError(f"it has {rows} rows, but samples = {spec.samples}. Lower samples.")
        for name in sorted(used) if file.independent else ():
            _require_no_order(name, columns[name])
        self.problem.tables[key] = columns
        return columns


def _require_no_order(name: str, column: np.ndarray) -> None:
    """Independent draws have no likeness between neighbours, as a chain or a grid has."""
    ranks = scipy.stats.rankdata(column) - (len(column) + 1) / 2
    likeness = ranks[1:] @ ranks[:-1] / (ranks @ ranks or 1)
    if likeness > max(0.05, 4.5 / np.sqrt(len(column))):
        raise InputError(
            f"its rows are declared independent, but neighbouring values of {name} have a rank "
            f"correlation of {likeness:.2f}. Thin a Markov chain until they have none, shuffle "
            "draws that are merely sorted, or remove `independent`."
        )
