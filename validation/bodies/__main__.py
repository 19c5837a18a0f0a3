"""Judge the product on bodies with layers, curved shapes, flow and nonlinear heat."""

import argparse
import sys

from validation.bodies.generator import body
from validation.bodies.study import judge
from validation.selection import judge_selected


def main(words: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m validation.bodies", description=__doc__)
    return judge_selected(parser, words, body, judge)


if __name__ == "__main__":
    sys.exit(main())
