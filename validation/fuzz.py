"""Coverage-guided fuzzing of the parsers: `python -m validation.fuzz tables --seconds 600`.

It needs `pip install atheris`. A parser must refuse with an InputError, or give something sound.
An input that breaks this is saved in the folder, and `--again FILE` runs it once more.
"""

import argparse
import math
import sys
import tempfile
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

Target = Callable[[bytes], None]

_TABLES = Path(__file__).parents[1] / "tests" / "data" / "tables"
_EXPRESSIONS = (
    "1 + 0.5*cos(pi*x)",
    "exp(-((x - p)/1e-2)^2)",
    "max(p, x, 2)**-.5 / (1 − abs(x))",
    "tanh(sqrt(x)) * log(p) - tan(min(+x, θ))",
)


def _table_target(scratch: Path) -> Target:
    from robust_asmc.errors import InputError
    from robust_asmc.tables.names import POSITION, TIME
    from robust_asmc.tables.reading import read_curve, read_samples
    from robust_asmc.tables.sheet import Source

    path = scratch / "table"
    readings = (
        lambda source: read_curve(source, TIME),
        lambda source: read_curve(source, POSITION),
        lambda source: read_curve(source, TIME, 1, 2),
        lambda source: read_samples(source, {"theta"}),
    )

    def target(data: bytes) -> None:
        path.write_bytes(data)
        for read in readings:
            with suppress(InputError):
                columns, account = read(Source(path))
                assert all(len(values) == account.rows for values in columns.values())
                assert all(np.isfinite(values).all() for values in columns.values())
                assert 0 < account.rows <= account.last_line - account.first_line + 1
                if "theta" not in columns:
                    assert (np.diff(next(iter(columns.values()))) > 0).all()

    return target


def _expression_target(scratch: Path) -> Target:
    from robust_asmc.campaign.expression import parse
    from robust_asmc.campaign.interval_arithmetic import ON_INTERVALS
    from robust_asmc.errors import InputError

    points = np.linspace(0.25, 0.75, 5)
    box = points[:1], points[-1:]

    def target(data: bytes) -> None:
        try:
            expression = parse(data.decode(errors="replace"))
        except InputError:
            return
        values = np.ravel(expression.evaluate(dict.fromkeys(expression.names, points)))
        bounds = expression.evaluate(dict.fromkeys(expression.names, box), ON_INTERVALS)
        low, high = (np.asarray(bound).item() for bound in bounds)
        if all(map(math.isfinite, [*values, low, high])):
            slack = 1e-6 * max(1, abs(low), abs(high))
            assert low - slack <= values.min() and values.max() <= high + slack, (low, values, high)

    return target


_TARGETS = {"tables": _table_target, "expressions": _expression_target}


def _seeds(parser: str) -> list[bytes]:
    if parser == "expressions":
        return [text.encode() for text in _EXPRESSIONS]
    return [path.read_bytes() for path in sorted(_TABLES.glob("*/*"))]


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("parser", choices=_TARGETS)
    options.add_argument("--seconds", type=int, default=600)
    options.add_argument("--folder", type=Path, default=Path("build/fuzz"))
    options.add_argument("--again", type=Path, metavar="FILE")
    chosen = options.parse_args()
    warnings.simplefilter("error", RuntimeWarning)
    if chosen.again:
        with tempfile.TemporaryDirectory() as scratch:
            return _TARGETS[chosen.parser](Path(scratch))(chosen.again.read_bytes())

    import atheris

    folder = chosen.folder / chosen.parser
    corpus = folder / "corpus"
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(_seeds(chosen.parser)):
        (corpus / f"seed-{number}").write_bytes(seed)
    # The targets import the parsers only here, where Atheris can watch their branches.
    with atheris.instrument_imports(include=["robust_asmc"]):
        target = _TARGETS[chosen.parser](folder)
    flags = [f"-max_total_time={chosen.seconds}", f"-artifact_prefix={folder}/", "-timeout=10"]
    atheris.Setup(
        [sys.argv[0], *flags, "-max_len=2048", "-print_final_stats=1", str(corpus)], target
    )
    atheris.Fuzz()


if __name__ == "__main__":
    main()
