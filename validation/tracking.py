"""Judge the product on campaigns with set-points, sensors, actuators and metrics of their own."""

import argparse
import sys
from functools import partial
from pathlib import Path

from validation.cache import reference_for
from validation.generator.tracking.campaigns import tracking
from validation.judge import Judgement, compare
from validation.reference.population import as_drawn
from validation.selection import add_selection, add_settings, each_selected, show
from validation.totals import report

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
    add_selection(parser, count=200)
    add_settings(parser)
    arguments = parser.parse_args(words)
    if arguments.show is not None:
        show(tracking(arguments.show), arguments.into)
        return 0
    one = partial(judge, solver=dict(arguments.solver), cache=arguments.cache)
    return report(each_selected(one, arguments), bool(arguments.only), _MAY_WARN)


if __name__ == "__main__":
    sys.exit(main())
