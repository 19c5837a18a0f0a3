"""The terminal's sentences for a reader who knows no keys: quantities named, with units."""

import re

import xarray as xr

from robust_asmc.metrics import METRICS, Metric
from robust_asmc.words.labels import metric_name, unit_of

_METRIC = rf"\b((?:{'|'.join(METRICS)})(?:\.[01](?!\d))?|{'|'.join(METRICS)})\b"
_NUMBER = r"(-?\d+(?:\.\d+)?(?:e[+-]?\d+)?)"
_RELATIONS = {"≤": "is at most", ">": "above", "=": "=", "is": "is", "exceeds": "exceeds"}
_REWORDINGS = {
    r"\bl2_norm\b": "the history of the norm",
    r"\bboundary_state\b": "the history of z at the ends",
    r"\bfinal_state\b": "the final z",
    r"\benvelope_margin\b": "the envelope margin",
    r"\bdead_zone is not 0": "there is a dead zone",
    r"\badapt_start is not 0": "the adaptation starts late",
    r"\bstart is not 0": "the control starts late",
    r"\bdead_zone\b": "the dead zone",
    rf"Set solver\.duration = {_NUMBER}": r"A run of \1 s should tell more",
    r"\(inf to inf\)": "",
    r"\binf\b": "infinite",
}


def names_in_words(text: str) -> str:
    text = re.sub(_METRIC, lambda found: metric_name(found[1]), text)
    for pattern, words in _REWORDINGS.items():
        text = re.sub(pattern, words, text)
    return text


def in_words(sentence: str, results: xr.Dataset, subject: str | None = None) -> str:
    """`subject` is the metric of a summary's statement, which may leave it unnamed."""

    def measured(number: str, metric: str) -> str:
        return f"{number} {metric_unit(results, metric)}".rstrip()

    def comparison(found: re.Match[str]) -> str:
        metric, between, relation, number = found.groups()
        article = "the " * (relation in ("≤", "exceeds"))
        return f"{article}{metric}{between} {_RELATIONS[relation]} {measured(number, metric)}"

    if subject:
        sentence = sentence.replace(f" in {subject}", "")
        sentence = sentence.replace("No long-run bound", f"No long-run limit on the {subject}")
        sentence = sentence.replace("no limit holds", f"no limit on the {subject} holds")
        sentence = re.sub(r"stay(?= below| at )", f"keep the {subject}", sentence)
        sentence = re.sub(r"stayed(?= below| at )", f"kept the {subject}", sentence)
        sentence = re.sub(rf"(?<=below ){_NUMBER}", lambda n: measured(n[1], subject), sentence)
    pattern = rf"{_METRIC}((?: of [\d,]+ plants)?) ({'|'.join(_RELATIONS)}) {_NUMBER}"
    return names_in_words(re.sub(pattern, comparison, sentence))


_OWN_UNITS = {
    "control_effort": "units of u² × s",
    "saturated_share": "",
    **dict.fromkeys(("final_gain", "peak_gain"), "units of u"),
    **dict.fromkeys(("chatter_energy", "measured_chatter_energy"), "units of z²"),
}


def metric_unit(results: xr.Dataset, metric: str) -> str:
    name = Metric.named(metric).name
    if unit_of(results["ultimate_bound"]):
        return unit_of(results[name])
    return _OWN_UNITS.get(name, unit_of(results[name]) or "units of z")
