"""The examples that close each `--help`. Each works as it stands, in an empty folder."""

_CAMPAIGN = ["init"]
_RESULTS = [*_CAMPAIGN, "run quickstart.toml -o quickstart.nc"]

FIRST_STEPS = [*_RESULTS, "report quickstart.nc -o quickstart.html"]

EXAMPLES = {
    "init": ["init", "init heated-rod -o my-rod.toml"],
    "check": [*_CAMPAIGN, "check quickstart.toml"],
    "run": _RESULTS,
    "sweep": [*_CAMPAIGN, "sweep quickstart.toml --over uncertainty=0.5,1,1.5 -o sweep.nc"],
    "margin": [*_CAMPAIGN, "margin quickstart.toml --vary uncertainty --from 0 --to 3"],
    "replay": [*_RESULTS, "replay quickstart.nc --sample 17 --plot plant.png"],
    "summary": [*_RESULTS, 'summary quickstart.nc --limit 0.25 --where "hertz > 0.5"'],
    "report": FIRST_STEPS,
    "compare": ["init two-laws", "run two-laws.toml -o two-laws.nc", "compare two-laws.nc"],
    "blame": [*_RESULTS, "blame quickstart.nc --limit 0.2"],
    "export": [*_RESULTS, "export quickstart.nc -o quickstart.csv"],
    "plan": ["plan --coverage 0.99", "plan --accuracy 0.01 --probability 0.05"],
    "sensitivity": [*_CAMPAIGN, "sensitivity quickstart.toml"],
    "worst-case": [*_CAMPAIGN, "worst-case quickstart.toml -o worst.nc"],
    "rare": [*_CAMPAIGN, "rare quickstart.toml --limit 0.3 --per-level 2000"],
    "tune": ["init two-laws", "tune two-laws.toml -o tuned.toml"],
    "fit": ["init beam-fit", "fit beam-fit.toml -o fitted.toml"],
    "bench": ["bench --scheme reduced --cells 64"],
}


def epilog(example: list[str]) -> str:
    # A paragraph that starts with \b keeps its lines.
    return "\n".join(["\b", "Example:", *(f"  robust-asmc {line}" for line in example)])
