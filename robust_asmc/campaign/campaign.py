"""The public Campaign: loaded from TOML or built in Python, and validated when it is made."""

import copy
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from robust_asmc import limits
from robust_asmc.campaign.binding import bind
from robust_asmc.campaign.checks import check_values
from robust_asmc.campaign.controllers import OPEN_LOOP
from robust_asmc.campaign.experiments import placeholders
from robust_asmc.campaign.instruments import loops_of
from robust_asmc.campaign.loops import for_existing_loops, keep_absent_loops_off, pairs_for
from robust_asmc.campaign.outline import outline
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.python_inputs import in_memory
from robust_asmc.campaign.python_inputs.keys import plain_keys
from robust_asmc.campaign.python_inputs.tabulating import Tabulated
from robust_asmc.campaign.references import check_goals, check_names
from robust_asmc.campaign.saving import save
from robust_asmc.campaign.schema import Spec
from robust_asmc.campaign.unit_length import to_unit_length
from robust_asmc.campaign.validation import describe
from robust_asmc.errors import InputError
from robust_asmc.tables.reading import Columns
from robust_asmc.tables.table import Account
from robust_asmc.tables.text import decode, guessed_code_page, read_bytes
from robust_asmc.words.waiting import stage


class Campaign:
    """An uncertain plant, its controllers, and how to sample and simulate them.

    Parameters
    ----------
    data
        The keys of a campaign file, as nested dictionaries and lists. A distribution may be one
        of SciPy's, and ``samples_from`` or an experiment's ``table`` a DataFrame. A profile, or a
        disturbance's ``table``, may be ``(points, values)``, a Series, a DataFrame or a function,
        which is tabulated at once.
    folder
        Where the paths in `data` start from.

    Raises
    ------
    InputError
        If a key or a value is not valid.

    Examples
    --------
    >>> plant = {"diffusion": lambda x: 1 + x, "reaction": scipy.stats.beta(2, 5)}
    >>> campaign = ra.Campaign({
    ...     "samples": 1000,
    ...     "plant": plant | {"initial": "cos(pi*x)", "a": 0, "b": 1},
    ...     "controller": {"adaptive": {"k": 5, "gamma": 3}},
    ...     "solver": {"duration": 10},
    ... })
    """

    def __init__(self, data: Mapping[str, Any], folder: str | os.PathLike[str] = ".") -> None:
        self._folder = Path(folder).absolute()
        self._source: Path | None = None
        self._problem, self._functions = _bound(plain_keys(data), self._folder, {}, {})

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
        """A copy of the keys as they were given. A table that has no file comes as lists."""
        return in_memory.with_lists(self._problem)

    def replace(self, changes: Mapping[str, Any] | None = None, /, **top: Any) -> "Campaign":
        """A campaign with some keys changed. None removes a key.

        If a controller has switched one of its loops off, a single value goes to the other alone.

        Examples
        --------
        >>> campaign.replace({"controller.bidirectional.k": [9, 6]}, samples=100)
        """
        old = self._problem
        data = in_memory.with_contents(old, self._functions)
        changes = {**(changes or {}), **top}
        pairs = pairs_for(old, changes)
        for key, value in changes.items():
            assign(data, key, key, for_existing_loops(pairs, key, plain_keys(value, key)))
        varied = copy.copy(self)
        varied._problem, varied._functions = _bound(
            plain_keys(data), self._folder, *in_memory.from_same_files(old, data)
        )
        varied._problem.notes = old.notes
        return varied

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write a campaign file, for `load_campaign` or the command line, and return its path.

        Each table that has no file is written beside it, as ``NAME.KEY.csv``. The others stay
        where they are, and their paths are adjusted.

        Examples
        --------
        >>> campaign.replace(samples=5000).save("larger.toml")
        """
        return save(self._problem, self._folder, path, overwrite)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle keeps the tables of functions, and no code."""
        return vars(self) | {"_functions": {}}

    def __repr__(self) -> str:
        return (
            f"<Campaign: {self.samples} plants, {len(self.inputs)} inputs, "
            f"controllers {', '.join(self.controllers)}>"
        )

    def _repr_html_(self) -> str:
        return outline(self._problem)


def stored_as_campaign(data: Mapping[str, Any], tables: Mapping[str, Columns]) -> Campaign:
    """The campaign that results keep. It reads none of its files again."""
    return _made(plain_keys(data), Path.cwd(), tables)


def _made(keys: dict[str, Any], folder: Path, tables: Mapping[str, Columns]) -> Campaign:
    campaign = Campaign.__new__(Campaign)
    campaign._folder, campaign._source = folder, None
    campaign._problem, campaign._functions = _bound(keys, folder, tables, {})
    return campaign


def load_campaign(path: str | os.PathLike[str]) -> Campaign:
    """Read and validate a campaign file. Paths in it are relative to its folder.

    Raises
    ------
    InputError
        If the file cannot be read, or a key or a value is not valid.

    Examples
    --------
    >>> campaign = ra.load_campaign("quickstart.toml")
    """
    if not isinstance(path, str | os.PathLike):
        raise _not_a_campaign(path)
    path = Path(path)
    if path.suffix == ".nc":
        raise InputError(f"{path} is named as results are. Give the campaign's TOML file.")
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
        foreign = _beyond_ascii(plain_keys(data)) if text.guessed else []
        if foreign:
            notes.append(guessed_code_page(foreign))
        campaign = _made(plain_keys(data), path.parent.absolute(), {})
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


def _not_a_campaign(given: object) -> InputError:
    remedy = "campaign_of(results)" if hasattr(given, "data_vars") else "Campaign(...) or a path"
    return InputError(f"a {type(given).__name__} is not a campaign. Pass {remedy}.")


def as_campaign(campaign: CampaignLike) -> Campaign:
    return campaign if isinstance(campaign, Campaign) else load_campaign(campaign)


def problem_of(campaign: CampaignLike, *, to_fit: bool = False) -> Problem:
    problem = as_campaign(campaign)._problem
    if problem.placeholders and not to_fit:
        raise InputError(
            f"{problem.placeholders[0]} is missing, which only a fit can do without. Add it, or "
            "use the fitted campaign that `fit` gives."
        )
    return problem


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
    return _bound(plain_keys(data), folder, tables, accounts or {})[0]


@stage("Reading the campaign and its tables")
def _bound(
    keys: dict[str, Any],
    folder: Path | None,
    tables: Mapping[str, Columns],
    accounts: Mapping[str, Account],
) -> tuple[Problem, dict[str, Tabulated]]:
    """The problem, and the functions behind its tables."""
    contents, absent = in_memory.take_contents(keys), placeholders(keys)
    logs = in_memory.take_logs(keys)
    lacks_controller = isinstance(keys, dict) and "controller" not in keys
    added = absent | ({"controller": copy.deepcopy(OPEN_LOOP)} if lacks_controller else {})
    keys = keys | added if added else keys
    try:
        spec = Spec.model_validate(keys)
    except ValidationError as error:
        raise InputError(describe(error)) from None
    check_names(spec)
    given = in_memory.read_contents(contents, spec)
    problem = Problem(keys, spec, tuple(absent), lacks_controller, logs=logs)
    problem = bind(problem, folder, {**tables, **given.tables}, {**accounts, **given.accounts})
    check_values(problem)
    keep_absent_loops_off(problem)
    check_goals(problem)
    to_unit_length(problem)
    return problem, given.functions


def assign(table: Any, whole_key: str, key: str, value: Any) -> None:
    head: Any = key.partition(".")[0]
    if isinstance(table, dict):
        # A controller's name may itself hold dots.
        head = max((n for n in table if f"{key}.".startswith(f"{n}.")), key=len, default=head)
    rest = key[len(head) + 1 :]
    if isinstance(table, list) and head.isdecimal() and int(head) < len(table):
        head = int(head)
    elif not isinstance(table, dict):
        raise InputError(f"{whole_key}: there is no entry {head}. Replace the whole value instead.")
    is_in_controller = whole_key.startswith("controller.") and whole_key != f"controller.{key}"
    is_shared = isinstance(table, dict) and not isinstance(table.get(head, []), list)
    if is_in_controller and is_shared and rest.isdecimal():  # One loop gets a value of its own.
        table[head] = [copy.deepcopy(table[head]) for _ in range(loops_of(table))]
    if rest:
        inner = table[head] if isinstance(table, list) else table.setdefault(head, {})
        assign(inner, whole_key, rest, value)
    elif value is None and isinstance(table, list):
        del table[head]
    else:
        table[head] = value
