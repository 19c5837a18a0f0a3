"""Judge the product on bodies with layers, curved shapes, flow and nonlinear heat."""

import argparse
import sys
from functools import partial

from validation.bodies.generator import body
from validation.bodies.study import judge
from validation.selection import add_selection, add_settings, each_selected, show
from validation.totals import report


def main(words: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m validation.bodies", description=__doc__)
    add_selection(parser, count=200)
    add_settings(parser)
    arguments = parser.parse_args(words)
    if arguments.show is not None:
        show(body(arguments.show), arguments.into)
        return 0
    one = partial(judge, solver=dict(arguments.solver))
    return report(each_selected(one, arguments), bool(arguments.only))


if __name__ == "__main__":
    sys.exit(main())
