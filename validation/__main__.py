"""Judge the product on generated campaigns. Fails if one is silently off, or over 5% warn."""

import argparse
import sys
import tomllib
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

from validation.judge import TOLERANCE, Judgement, campaign, judge, undetermined
from validation.selection import add_selection, each_selected

MAY_WARN = 0.05


def _setting(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"write {text} as key=value, such as cells=128")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def _arguments(words: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    add_selection(parser, count=500)
    add = parser.add_argument
    add("--into", type=Path, metavar="FOLDER", help="with --show, write it and its tables here")
    add("--solver", type=_setting, nargs="+", action="extend", default=[], metavar="KEY=VALUE")
    add("--rigs", action="store_true", help="add lags, limits, sources and written laws")
    return parser.parse_args(words)


def _tally(groups: list[list[str]]) -> str:
    """In how many groups each variable occurs, at either end."""
    counts = Counter(v for names in groups for v in sorted({n.partition(".")[0] for n in names}))
    return "".join(f"\n    {variable} {count}" for variable, count in counts.most_common())


def totals(judgements: list[Judgement]) -> str:
    off = [list(j.faults) for j in judgements if j.verdict == "silently off"]
    warned = [j for j in judgements if j.verdict == "warned"]
    vague = {j.number: names for j in judgements if (names := undetermined(j.reference))}
    verdicts, slowest = Counter(j.verdict for j in judgements), max(judgements, key=_seconds)
    return (
        f"{len(judgements)} campaigns, {verdicts['right']} right\n"
        f"{len(off)} silently off by over {TOLERANCE:.0%}{_tally(off)}\n"
        f"{len(warned)} warned, of which {sum(bool(j.faults) for j in warned)} were off\n"
        f"{verdicts['refused']} refused\n"
        f"{len(vague)} references undetermined: {list(vague)}{_tally(list(vague.values()))}\n"
        f"{sum(map(_seconds, judgements)):.0f} s in the product, "
        f"at most {slowest.seconds:.1f} s (campaign {slowest.number})"
    )


def _seconds(judgement: Judgement) -> float:
    return judgement.seconds


def main(words: list[str] | None = None) -> int:
    arguments = _arguments(words)
    if arguments.show is not None:
        case = campaign(arguments.show, arguments.rigs)
        print(f"# {', '.join(case.traits)}\n{case.toml()}", end="")
        if arguments.into:
            case.write(arguments.into)
        return 0
    judgements = []
    one = partial(judge, solver=dict(arguments.solver), cache=arguments.cache, rigs=arguments.rigs)
    for judgement in each_selected(one, arguments):
        judgements.append(judgement)
        if judgement.verdict != "right" or arguments.only:
            print(judgement, flush=True)
    print(f"\n{totals(judgements)}")
    verdicts = Counter(judgement.verdict for judgement in judgements)
    doubted = verdicts["warned"] + verdicts["refused"]
    return int(verdicts["silently off"] > 0 or doubted > MAY_WARN * len(judgements))


if __name__ == "__main__":
    sys.exit(main())
