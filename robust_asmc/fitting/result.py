"""What `fit` returns."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from robust_asmc.campaign.campaign import Campaign
from robust_asmc.words import display

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADINGS = {
    "rms": "rms residual",
    "noise": "of which noise",
    "swing": "rms of the signal",
    "replay": "rms residual of the replay",
}


@dataclass(frozen=True, eq=False)
class Fit:
    """The constants that some experiments show, and how far to trust them.

    Attributes
    ----------
    inputs
        For each fitted input its `estimate`, the `low` and `high` of a 95% interval, and a
        `status`: "determined", "not determined", "trades off", "at edge" or "unreliable".
    correlation
        Between the inputs' errors.
    experiments
        For each experiment its `table`, `validation`, `rows`, the residual's `rms` and `largest`
        size, the part of it that is white `noise`, the readings' `swing` about their means, how
        many were `left_out`, and the rms by which the fitted campaign's `replay` misses them.
    curves
        For each experiment, `measured`, `model`, `residual`, `replay` and `left_out` by `time` and
        `sensor`, with `offset`, `position`, `drive`, `drive_left_out`, and each row's `line` and
        `part`.
    fits
        False if the model or the replay misses an experiment by far, or sensors seem swapped.
    warnings, notes
        Sentences: reasons not to trust a number, and what the intervals include.
    campaign
        The campaign with the fit's distributions and correlations, ready to run.
    resolution
        The model's `cells` and `states`, and the `shift` of the estimates, in standard
        deviations, that is due to them.
    """

    inputs: pd.DataFrame
    correlation: pd.DataFrame
    experiments: pd.DataFrame
    curves: list[xr.Dataset]
    fits: bool
    warnings: list[str]
    notes: list[str]
    campaign: Campaign
    resolution: dict[str, float]
    _in_words: tuple[list[str], list[str]]  # The warnings and the notes, for a report.

    def to_dict(self) -> dict[str, Any]:
        """What `fit --json` prints: all but the curves and the campaign."""
        offsets = (each["offset"].to_series().to_dict() for each in self.curves)
        experiments = zip(self.experiments.to_dict("records"), offsets, strict=True)
        return {
            "inputs": self.inputs.to_dict("index"),
            "correlation": self.correlation.to_dict("index"),
            "experiments": [row | {"offsets": offset} for row, offset in experiments],
            "fits": self.fits,
            "warnings": self.warnings,
            "notes": self.notes,
            "resolution": self.resolution,
        }

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The inputs and the experiments as text, with the digits that mean something."""
        inputs = {}
        for name, (estimate, low, high, status) in self.inputs.iterrows():
            size = max(abs(low), abs(high)) / max(high - low, 1e-300)
            digits = min(max(3, 2 + math.ceil(math.log10(max(size, 1)))), 10)
            # What the interval dwarfs is rounding, as where an estimate lies on a bound of 0.
            rounding = 1e-9 * (high - low)
            shown = (
                v if abs(v) > rounding or math.isnan(v) else 0.0 for v in (estimate, low, high)
            )
            estimate, low, high = [f"{v:#.{digits}g}".rstrip(".") if v else "0" for v in shown]
            inputs[name] = {
                "estimate": estimate,
                "95% interval": f"{low} to {high}",
                "status": status,
            }
        source = self.experiments
        experiments = source[["table"]].assign(
            use=source["validation"].map({False: "fitted", True: "predicted"}),
            rows=source["rows"].map("{:,}".format),
            **{heading: source[key].map("{:.3g}".format) for key, heading in _HEADINGS.items()},
        )
        return pd.DataFrame(inputs).T.rename_axis("input"), experiments

    def figure(self) -> "Figure":
        """For each experiment: measured against fitted curves, the residuals and the drives."""
        from robust_asmc.plots.fit import validation_figure

        return validation_figure(self.curves)

    def _sentences(self) -> list[str]:
        return [*(f"Warning: {text}" for text in self.warnings), *self.notes]

    def __repr__(self) -> str:
        tables = (table.to_string(index_names=False) for table in self.tables())
        return "\n\n".join([*tables, "\n".join(self._sentences())]).rstrip()

    def _repr_html_(self) -> str:
        tables = "".join(table.to_html(index_names=False, border=0) for table in self.tables())
        items = "".join(f"<li>{display.escape(text)}</li>" for text in self._sentences())
        return f"<div>{tables}<ul>{items}</ul></div>"
