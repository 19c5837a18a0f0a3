import argparse
import importlib

from robust_asmc.engine.timing import machine

SECTIONS = {
    "throughput": "against C, JAX and plain Numba, and against the core's limits",
    "precision": "time to a given accuracy, against C, JAX and SciPy",
    "released": "what users wait for, against an earlier commit",
    "commands": "every command and its function, at a usual size and at ten times that",
    "wide": "campaigns that are large in one way, against an earlier commit",
    "compiling": "the largest campaigns that the limits allow, with an empty cache",
    "laws": "a written law against the built-in one",
    "tracking": "what a sensor, a set-point and metrics cost a step",
    "loops": "what a step costs with one loop and with many",
    "bodies": "radiation and flow against SciPy and plain Numba, and what layers cost",
    "classical_margins": "margins of 10,000 plants, against python-control",
    "scaling": "mesh sizes and disturbances",
    "whole_run": "the kernel's share, certificates, and two cores",
    "fitting": "a fit of seven constants, against least_squares around solve_ivp",
    "memory": "peak memory and time at 10,000 and 100,000 plants",
    "sweeping": "a map of 900 points against one run as large",
    "cluster": "the worker threads that one client and scheduler keep busy",
    "million": "one million plants; only when named",
}

parser = argparse.ArgumentParser(
    prog="python -m benchmarks",
    formatter_class=argparse.RawDescriptionHelpFormatter,
    epilog="\n".join(f"{name:19}{text}" for name, text in SECTIONS.items()),
)
parser.add_argument("sections", nargs="*", metavar="SECTION")
chosen = parser.parse_args().sections or list(SECTIONS)[:-1]
unknown = set(chosen) - set(SECTIONS)
if unknown:
    parser.error(f"there is no section {unknown.pop()}. Choose from: {', '.join(SECTIONS)}.")
print(
    "{processor}; {vector_width}. Medians of interleaved rounds, with their range.".format(
        **machine()
    )
)
for name in chosen:
    print(f"\n== {name}: {SECTIONS[name]}", flush=True)
    importlib.import_module(f"benchmarks.{name}").main()
