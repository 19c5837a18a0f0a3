"""Choosing numbered campaigns on the command line, and sharing them among processes."""

import argparse
import multiprocessing
import os
import tomllib
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from validation.cache import FOLDER
from validation.case import Case
from validation.judge import Judgement
from validation.totals import MAY_WARN, report

Found = TypeVar("Found")


def _at_least(least: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"it must be at least {least}")
        return int(text)

    return whole_number


def add_selection(parser: argparse.ArgumentParser, count: int) -> None:
    """The options of every study of numbered campaigns."""
    add, number = parser.add_argument, _at_least(0)
    add("--count", type=_at_least(1), default=count, help=f"how many campaigns ({count})")
    add("--first", type=number, default=0, metavar="N", help="the first one's number (0)")
    add("--only", type=number, nargs="+", action="extend", metavar="N", help="just these")
    add("--workers", type=_at_least(1), default=1, help="processes (1)")
    add("--cache", type=Path, default=FOLDER, help="the references' folder (build/validation)")
    add("--show", type=number, metavar="N", help="print this campaign, and stop")


def _setting(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"write {text} as key=value, such as cells=128")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def add_settings(parser: argparse.ArgumentParser) -> None:
    """The further options of a study that judges one plant at a time."""
    add = parser.add_argument
    add("--into", type=Path, metavar="FOLDER", help="with --show, write it and its tables here")
    add("--solver", type=_setting, nargs="+", action="extend", default=[], metavar="KEY=VALUE")


def show(case: Case, folder: Path | None) -> None:
    print(f"# {', '.join(case.traits)}\n{case.toml()}", end="")
    if folder:
        case.write(folder)


def each_selected(one: Callable[[int], Found], arguments: argparse.Namespace) -> Iterator[Found]:
    numbers = arguments.only or range(arguments.first, arguments.first + arguments.count)
    if arguments.workers == 1:
        yield from map(one, numbers)
        return
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with ProcessPoolExecutor(arguments.workers, multiprocessing.get_context("spawn")) as pool:
        yield from pool.map(one, numbers)


def judge_selected(
    parser: argparse.ArgumentParser,
    words: list[str] | None,
    generate: Callable[[int], Case],
    judge: Callable[..., Judgement],
    may_warn: float = MAY_WARN,
    is_cached: bool = False,
) -> int:
    """The whole command of a study that judges one generated plant at a time."""
    add_selection(parser, count=200)
    add_settings(parser)
    arguments = parser.parse_args(words)
    if arguments.show is not None:
        show(generate(arguments.show), arguments.into)
        return 0
    one = partial(judge, solver=dict(arguments.solver))
    if is_cached:
        one = partial(one, cache=arguments.cache)
    return report(each_selected(one, arguments), bool(arguments.only), may_warn)
