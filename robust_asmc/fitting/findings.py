"""What a fit has and has not shown, as a status for each constant and in sentences."""

import numpy as np

from robust_asmc.fitting.estimation import NEGLIGIBLE_SHIFT, Estimate
from robust_asmc.fitting.posterior import Z95
from robust_asmc.fitting.remarks import Remarks
from robust_asmc.fitting.replay import Replay
from robust_asmc.words.messages import listing
from robust_asmc.words.voice import Voice

DETERMINED, UNDETERMINED, TRADES_OFF = "determined", "not determined", "trades off"
AT_EDGE, UNRELIABLE = "at edge", "unreliable"

_STRONG = 0.95
_MOST_PAIRS = 5


class Findings:
    """`warnings` are reasons not to trust a number, and `notes` say what the intervals hold."""

    def __init__(self, estimate: Estimate, replays: list[Replay], voice: Voice) -> None:
        unknowns = estimate.unknowns
        self._name = list(map(voice.key, unknowns.names))
        self._unknowns, self._estimate = unknowns, estimate
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.statuses = [DETERMINED] * len(unknowns)
        self.fits, is_trusted = estimate.fits, True
        # Once the model has missed an experiment, the replays would only say so again.
        is_followed = estimate.fits and not any(each.is_misfit for each in estimate.assessments)
        for found, alone, replay in zip(estimate.assessments, estimate.alone, replays, strict=True):
            mix_up = estimate.mix_ups.get(found.record)
            own = Remarks(found, voice).judge(alone, mix_up, replay if is_followed else None)
            self.warnings += own.warnings
            self.notes += own.notes
            self.fits, is_trusted = self.fits and own.fits, is_trusted and own.is_trusted
        if estimate.fits:
            self._judge_constants()
            self._judge_intervals()
        else:
            self.warnings.append(
                "The model does not fit, so the estimates mean little, and every constant keeps "
                "the range that it was given."
            )
        self._judge_edges()
        if not (self.fits and is_trusted):
            self.statuses = [UNRELIABLE] * len(unknowns)

    def _names(self, chosen: np.ndarray) -> str:
        return listing([self._name[i] for i in np.flatnonzero(chosen)])

    def _mark(self, chosen: np.ndarray, status: str) -> None:
        for index in np.flatnonzero(chosen):
            self.statuses[index] = status

    def _judge_constants(self) -> None:
        unknowns, found = self._unknowns, self._estimate.posterior
        widths = found.high - found.low
        vague = widths > 0.5 * np.diff(unknowns.prior_interval)[:, 0]
        vague |= unknowns.logarithmic & (widths * unknowns.scale > np.log(10))
        groups = self._estimate.evidence.inseparable()
        tied = groups.sum(axis=0) > 0
        self._mark(tied, TRADES_OFF)
        self._mark(vague, UNDETERMINED)
        self.warnings += [
            f"The experiments cannot tell {self._names(group)} apart: these trade off against "
            "each other, and only their given ranges bound them. Fix one, or add an experiment "
            "or a sensor that separates them."
            for group in groups
        ]
        if self._estimate.bent.any():
            self.warnings.append(
                f"The trade-off of {self._names(self._estimate.bent)} is curved, which "
                "correlations cannot describe. The fitted campaign therefore draws many plants "
                "that do not match the experiments. Fit their combination as one parameter."
            )
        rest = vague & ~tied
        if rest.any():
            self.warnings.append(
                f"{self._names(rest)} {'is' if rest.sum() == 1 else 'are'} not determined: the "
                "experiments leave open over half of the given range, or a factor of ten."
            )
        strengths = np.abs(np.triu(found.correlation, 1)) * ~np.outer(tied, tied)
        for flat in np.argsort(-strengths, axis=None)[:_MOST_PAIRS]:
            i, j = divmod(int(flat), len(unknowns))
            if strengths[i, j] > _STRONG:
                self.notes.append(
                    f"{self._name[i]} trades off against {self._name[j]}, with a "
                    f"correlation of {found.correlation[i, j]:.3f}. Use them together."
                )

    def _judge_edges(self) -> None:
        unknowns, edges = self._unknowns, self._estimate.edges
        self._mark(edges != 0, AT_EDGE)
        values = unknowns.reported(self._estimate.best.point)
        self.warnings += [
            f"{self._name[i]} lies at the {'upper' if edges[i] > 0 else 'lower'} edge of its "
            f"range, {values[i]:.4g}. Widen the range, unless nothing beyond it is possible."
            for i in np.flatnonzero(edges)
        ]

    def _judge_intervals(self) -> None:
        estimate, found = self._estimate, self._estimate.posterior
        speaking = [
            each for each in estimate.assessments if not (each.is_silent or each.record.repeats)
        ]
        if estimate.spread:
            self.notes.append(
                f"The {len(speaking)} experiments disagree about the constants by more than their "
                "noise explains. The intervals include that spread"
                + (", which so few show only roughly." if len(speaking) < 5 else ".")
            )
        elif len(speaking) == 1:
            self.notes.append(
                "One experiment cannot show how the rig differs from run to run, so the intervals "
                "leave that out. On a real rig it is often the largest error: add a second."
            )
        widening = np.median(
            (found.high - found.low) / (2 * Z95 * np.maximum(estimate.textbook, 1e-300))
        )
        if speaking and widening > 2:
            self.notes.append(
                f"The intervals are about {widening:.0f} times as wide as independent errors in "
                "the readings would make them."
            )
        if estimate.rivals:
            self.notes.append(
                "Constants far from the estimates fit as well. The intervals are widened to hold "
                "them, and the correlations are only a guide."
            )
        if estimate.mesh_shift > NEGLIGIBLE_SHIFT:
            self.notes.append(
                "The readings are more precise than the finest mesh and step. The intervals "
                "include that numerical error."
            )
        if not estimate.best.converged:
            self.warnings.append(
                "The search did not settle. Narrow the ranges, or fit fewer inputs."
            )
