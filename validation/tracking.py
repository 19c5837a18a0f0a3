"""Judge the product on campaigns with set-points, sensors, actuators and metrics of their own."""

import argparse
import sys
from pathlib import Path

from validation.cache import reference_for
from validation.generator.tracking.campaigns import tracking
from validation.judge import Judgement, compare
from validation.reference.population import as_drawn
from validation.selection import judge_selected

_MAY_WARN = 0.15  # A quarter of these loops switch, and a lone plant's pattern is warned of.


def judge(
    number: int, solver: dict[str, object] | None = None, cache: Path | None = None
) -> Judgement:
    case = tracking(number)
    judgement = compare(number, case, reference_for(as_drawn(case), cache), solver)
    metrics = case.data["metric"].items()
    judgement.brackets = tuple(name for name, keys in metrics if keys.get("take") == "last")
    return judgement


def main(words: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m validation.tracking", description=__doc__)
    return judge_selected(parser, words, tracking, judge, _MAY_WARN, is_cached=True)


if __name__ == "__main__":
    sys.exit(main())
