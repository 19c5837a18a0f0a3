"""A user's program against the release of format 1. `of_format_1.json` is what it printed there."""

import json
from pathlib import Path

import robust_asmc as ra
from robust_asmc.cli.main import main

UNIFORM = {"dist": "uniform", "low": 0.5, "high": 1.5}
rod = ra.Campaign(
    {
        "samples": 8,
        "seed": 3,
        "parameters": {"p": UNIFORM, "grade": {"dist": "choice", "values": [1, 2]}},
        "correlation": [{"between": ["p", "grade"], "rank": 0.7}],
        "plant": {"diffusion": "p", "reaction": "-grade", "a": 1, "b": 0.2, "initial": 1},
        "disturbance": [{"kind": "sine", "amplitude": 2, "frequency": 0.05}],
        "controller": {"c": {"k": [30, 20], "gamma": [3, 1], "alpha": 1}},
        "solver": {"duration": 20, "cells": 40},
        "requirement": [{"metric": "peak_gain", "limit": 5, "probability": 0.5}],
    }
)
results = ra.run(rod, "rod.nc")
found = {
    "drawn": results["inputs"].values.ravel().tolist(),
    "z at 0.8": results["final_state"].sel(x=0.8).values.ravel().tolist(),
    "verdict": ra.judge(results)["verdict"].tolist(),
    "replayed": ra.replay(results.sel(end=[1]), 5)["ultimate_bound"].item(),
}
selections = {
    "left": results.sel(end=0),
    "right": results.sel(end=1, drop=True),
    "larger": results.max("end", keep_attrs=True),
    "p alone": results.sel(parameter=["p"]),
    "last": results.isel(time=-1, drop=True),
}
for name, selection in selections.items():
    found[name] = ra.summary(selection, "peak_gain", where="p > 0.6")["largest"].item()
    ra.export_csv(selection, f"{name}.csv")

Path("shuffled.csv").write_text("time,q\n0,0\n12,3\n4,1\n20,0\n8,2\n")
Path("appended.csv").write_text("x,k\n0,1\n0.5,2\n1,1.2\n0.2,1.5\n0.6,1.9\n0.8,1.5\n")
tabulated = {"disturbance": [{"kind": "table", "table": "shuffled.csv"}]}
tabulated["plant.diffusion"] = {"table": "appended.csv"}
found["tabulated"] = ra.run(rod.replace(tabulated))["ultimate_bound"].values.ravel().tolist()

for words in ("summary rod.nc --limit 1 --json", "export rod.nc -o rod.csv", "plan --order 2"):
    try:
        main(words.split())
    except SystemExit as ended:
        found[words] = ended.code or 0
found["columns"] = Path("rod.csv").read_text("utf-8-sig").replace('"', "").split(",")[:4]
print(json.dumps(found))
