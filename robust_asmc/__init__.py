"""Monte Carlo robustness of reaction-diffusion plants under adaptive sliding-mode boundary control.

The names in ``__all__`` are the public interface; everything else may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from robust_asmc.errors import AccuracyWarning, InputError, RunError

if TYPE_CHECKING:
    from robust_asmc import plots
    from robust_asmc.analysis.blame import blame
    from robust_asmc.analysis.comparison import compare
    from robust_asmc.analysis.failures import failure_rule
    from robust_asmc.analysis.intervals import samples_for_accuracy, samples_needed
    from robust_asmc.analysis.requirements import judge
    from robust_asmc.analysis.summary import summary
    from robust_asmc.campaign.bundled import init
    from robust_asmc.campaign.campaign import Campaign, load_campaign
    from robust_asmc.engine.check import check
    from robust_asmc.engine.replay import replay
    from robust_asmc.engine.run import run
    from robust_asmc.engine.timing import bench
    from robust_asmc.reporting.page import report
    from robust_asmc.results.dataset import open_results
    from robust_asmc.results.export import export_csv
    from robust_asmc.studies.rare import rare
    from robust_asmc.studies.sensitivity import sensitivity
    from robust_asmc.studies.tune import tune
    from robust_asmc.studies.worst_case import worst_case

__all__ = [
    "AccuracyWarning",
    "Campaign",
    "InputError",
    "RunError",
    "bench",
    "blame",
    "check",
    "compare",
    "export_csv",
    "failure_rule",
    "init",
    "judge",
    "load_campaign",
    "open_results",
    "plots",
    "rare",
    "replay",
    "report",
    "run",
    "samples_for_accuracy",
    "samples_needed",
    "sensitivity",
    "summary",
    "tune",
    "worst_case",
]

# Imported on first use, so that no command waits for libraries that it does not need.
_HOMES = {
    "Campaign": "campaign.campaign",
    "bench": "engine.timing",
    "blame": "analysis.blame",
    "check": "engine.check",
    "compare": "analysis.comparison",
    "export_csv": "results.export",
    "failure_rule": "analysis.failures",
    "init": "campaign.bundled",
    "judge": "analysis.requirements",
    "load_campaign": "campaign.campaign",
    "open_results": "results.dataset",
    "rare": "studies.rare",
    "replay": "engine.replay",
    "report": "reporting.page",
    "run": "engine.run",
    "samples_for_accuracy": "analysis.intervals",
    "samples_needed": "analysis.intervals",
    "sensitivity": "studies.sensitivity",
    "summary": "analysis.summary",
    "tune": "studies.tune",
    "worst_case": "studies.worst_case",
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return importlib.import_module(f"{__name__}.plots")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
