"""Judge the product on generated campaigns. Fails if one is silently off, or over 5% warn."""

import argparse
import sys
from functools import partial

from validation.judge import campaign, judge
from validation.selection import add_selection, add_settings, each_selected, show
from validation.totals import report


def _arguments(words: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    add_selection(parser, count=500)
    add_settings(parser)
    parser.add_argument(
        "--rigs", action="store_true", help="add lags, limits, sources and written laws"
    )
    return parser.parse_args(words)


def main(words: list[str] | None = None) -> int:
    arguments = _arguments(words)
    if arguments.show is not None:
        show(campaign(arguments.show, arguments.rigs), arguments.into)
        return 0
    one = partial(judge, solver=dict(arguments.solver), cache=arguments.cache, rigs=arguments.rigs)
    return report(each_selected(one, arguments), every=bool(arguments.only))


if __name__ == "__main__":
    sys.exit(main())
