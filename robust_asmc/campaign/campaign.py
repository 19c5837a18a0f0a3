"""The public Campaign: loaded from TOML or built in Python, and validated when it is made."""

import copy
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from robust_asmc import limits
from robust_asmc.campaign.binding import bind
from robust_asmc.campaign.length import to_unit_length
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.rules import check_rules
from robust_asmc.campaign.schema import Spec
from robust_asmc.campaign.validation import describe
from robust_asmc.campaign.values import CurveFile, ProfileFile
from robust_asmc.errors import InputError
from robust_asmc.tables.reading import Columns
from robust_asmc.tables.table import Account
from robust_asmc.tables.text import decode, guessed_code_page, read_bytes


class Campaign:
    """An uncertain plant, its controllers, and how to sample and simulate them.

    Parameters
    ----------
    data
        The keys of a campaign file, as nested dictionaries and lists.
    folder
        Where the paths in `data` start from.

    Raises
    ------
    InputError
        If a key or a value is not valid.
    """

    def __init__(self, data: Mapping[str, Any], folder: str | os.PathLike[str] = ".") -> None:
        self._folder = Path(folder).absolute()
        self._source: Path | None = None
        self._problem = make_problem(data, self._folder, {})

    @property
    def samples(self) -> int:
        """The number of plants."""
        return self._problem.samples

    @property
    def controllers(self) -> tuple[str, ...]:
        """The controllers' names."""
        return tuple(self._problem.spec.controller)

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the values that differ from plant to plant."""
        return tuple(self._problem.inputs)

    def to_dict(self) -> dict[str, Any]:
        """A copy of the keys as they were given."""
        return copy.deepcopy(self._problem.data)

    def replace(self, changes: Mapping[str, Any] | None = None, /, **top: Any) -> "Campaign":
        """A campaign with some keys changed. None removes a key.

        Examples
        --------
        >>> campaign.replace({"controller.bidirectional.k": [9, 6]}, samples=100)  # doctest: +SKIP
        """
        data = self.to_dict()
        for key, value in {**(changes or {}), **top}.items():
            _assign(data, key, key, _plain(value, 0))
        varied = copy.copy(self)
        old = self._problem
        same = {k: t for k, t in old.tables.items() if _file(old.data, k) == _file(data, k)}
        varied._problem = make_problem(data, self._folder, same, old.accounts)
        varied._problem.notes = old.notes
        return varied

    def __repr__(self) -> str:
        return (
            f"<Campaign: {self.samples} plants, {len(self.inputs)} inputs, "
            f"controllers {', '.join(self.controllers)}>"
        )


def load_campaign(path: str | os.PathLike[str]) -> Campaign:
    """Read and validate a campaign file. Paths in it are relative to its folder.

    Raises
    ------
    InputError
        If the file cannot be read, or a key or a value is not valid.
    """
    path = Path(path)
    text = decode(read_bytes(path, limits.CAMPAIGN_BYTES), path)
    try:
        # Text pasted from a page or a word processor brings spaces that TOML does not know.
        data = tomllib.loads(text.content.replace("\u00a0", " "))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Use decimal points, give each key once, and put "
            "text and expressions in straight quotation marks."
        ) from None
    notes = []
    try:
        if text.guessed and (foreign := _beyond_ascii(_plain(data, 0))):
            notes.append(guessed_code_page(foreign))
        campaign = Campaign(data, path.parent)
    except InputError as error:
        raise InputError(" ".join([f"{path}: {error}", *notes])) from None
    campaign._problem.notes = notes
    campaign._source = path.absolute()
    return campaign


def _beyond_ascii(value: Any) -> list[str]:
    """The keys and texts whose spelling depends on the code page."""
    if isinstance(value, dict):
        value = [*value, *value.values()]
    if isinstance(value, list):
        return [text for item in value for text in _beyond_ascii(item)]
    return [value] if isinstance(value, str) and not value.isascii() else []


CampaignLike = Campaign | str | os.PathLike[str]


def as_campaign(campaign: CampaignLike) -> Campaign:
    if isinstance(campaign, Campaign):
        return campaign
    if isinstance(campaign, str | os.PathLike):
        return load_campaign(campaign)
    raise InputError(
        f"a {type(campaign).__name__} is not a campaign. Pass Campaign(...) or a path."
    )


def problem_of(campaign: CampaignLike) -> Problem:
    return as_campaign(campaign)._problem


def files_of(campaign: CampaignLike, problem: Problem) -> list[Path | None]:
    """What no output may replace: the campaign's file, if it has one, and its tables."""
    source = campaign._source if isinstance(campaign, Campaign) else Path(campaign)
    return [source, *problem.table_paths]


def folder_of(campaign: Campaign) -> Path:
    return campaign._folder


def make_problem(
    data: Mapping[str, Any],
    folder: Path | None,
    tables: Mapping[str, Columns],
    accounts: Mapping[str, Account] | None = None,
) -> Problem:
    """Without a folder no file is read, and `tables` must hold every table."""
    plain = _plain(data, 0)
    try:
        spec = Spec.model_validate(plain)
    except ValidationError as error:
        raise InputError(describe(error)) from None
    problem = bind(Problem(plain, spec), folder, tables, accounts or {})
    check_rules(problem)
    to_unit_length(problem)
    return problem


def _plain(value: Any, depth: int) -> Any:
    """A copy made of what TOML has, so that a campaign built in Python can be stored."""
    if depth > limits.NESTING:
        raise InputError(f"the campaign is nested over {limits.NESTING} deep. Flatten it.")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(k): _plain(item, depth + 1) for k, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_plain(item, depth + 1) for item in value]
    if isinstance(value, int) and abs(value) > 10**300:
        raise InputError("a whole number has over 300 digits. Correct it.")
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _file(data: Any, key: str) -> Any:
    """What a campaign says about the file behind the table `key`."""
    try:
        for part in key.split("."):
            data = data[int(part) if isinstance(data, list) else part]
    except (LookupError, TypeError):
        return None
    keys = CurveFile.model_fields | ProfileFile.model_fields
    return [data.get(k) for k in keys] if isinstance(data, dict) else data


def _assign(table: Any, whole_key: str, key: str, value: Any) -> None:
    head: Any = key.partition(".")[0]
    if isinstance(table, dict):
        # A controller's name may itself hold dots.
        head = max((n for n in table if f"{key}.".startswith(f"{n}.")), key=len, default=head)
    rest = key[len(head) + 1 :]
    if isinstance(table, list) and head.isdecimal() and int(head) < len(table):
        head = int(head)
    elif not isinstance(table, dict):
        raise InputError(f"{whole_key}: there is no entry {head}. Replace the whole value instead.")
    if rest:
        inner = table[head] if isinstance(table, list) else table.setdefault(head, {})
        _assign(inner, whole_key, rest, value)
    elif value is None and isinstance(table, list):
        del table[head]
    else:
        table[head] = value
