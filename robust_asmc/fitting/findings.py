"""What a fit has and has not shown, as a status for each constant and in sentences."""

import numpy as np

from robust_asmc.fitting.assessment import Assessment
from robust_asmc.fitting.estimation import NEGLIGIBLE_SHIFT, Estimate
from robust_asmc.fitting.posterior import Z95
from robust_asmc.wording import listing
from robust_asmc.words.voice import Voice

DETERMINED, UNDETERMINED, TRADES_OFF = "determined", "not determined", "trades off"
AT_EDGE, UNRELIABLE = "at edge", "unreliable"

_STRONG = 0.95
_MOST_PAIRS = 5
_CHECKS = (
    "Check the columns, their units and signs, the positions and the ranges, and consider "
    "offsets = true, an actuator_lag or a heat capacity at the ends."
)
_OTHER_CONSTANTS = (
    "With other constants it would miss by {:.3g}, so the rig changed between the experiments, or "
    "the model leaves something out."
)


def _size(found: Assessment) -> str:
    swing = found.record.swing
    share = f"{100 * found.rms / swing:.2g}% of" if found.rms < 0.99 * swing else "as much as"
    return f"{found.rms:.3g} rms, {share} the readings' swing"


class Findings:
    """`warnings` are reasons not to trust a number, and `notes` say what the intervals hold."""

    def __init__(self, estimate: Estimate, voice: Voice) -> None:
        unknowns, self._voice = estimate.unknowns, voice
        self._name = list(map(voice.key, unknowns.names))
        self._unknowns, self._estimate = unknowns, estimate
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.statuses = [DETERMINED] * len(unknowns)
        self.fits = estimate.fits
        for together, alone in zip(estimate.assessments, estimate.alone, strict=True):
            self._judge_experiment(together, alone)
        if estimate.fits:
            self._judge_constants()
            self._judge_intervals()
        else:
            self.warnings.append(
                "The model does not fit, so the estimates mean little, and every constant keeps "
                "the range that it was given."
            )
        self._judge_edges()
        if not self.fits:
            self.statuses = [UNRELIABLE] * len(unknowns)

    def _names(self, chosen: np.ndarray) -> str:
        return listing([self._name[i] for i in np.flatnonzero(chosen)])

    def _mark(self, chosen: np.ndarray, status: str) -> None:
        for index in np.flatnonzero(chosen):
            self.statuses[index] = status

    def _judge_experiment(self, together: Assessment, alone: Assessment) -> None:
        record = together.record
        title = f"{self._voice.key(record.name)} ({record.path.name})"
        self.notes += [f"{title}: {note}" for note in record.notes]
        misses = together.slow > together.tolerable and (
            together.is_misfit or alone.slow < together.slow / 2
        )
        if mix_up := self._estimate.mix_ups.get(record):
            places = listing([f"{name} at {x:g}" for name, x in mix_up.positions.items()])
            self.fits = False
            self.warnings.append(
                f"{title}: sensors seem to be swapped. With {places}, what the model misses "
                f"is {mix_up.improvement:.0f} times smaller. Check their columns and positions."
            )
        elif alone.is_silent:
            self.warnings.append(
                f"{title} shows no response that stands out from its noise, so it says "
                "nothing of the constants and is not used. Excite the rig with larger steps, and "
                "check that these are the right columns."
            )
        elif alone.is_misfit or misses:
            failure = "fails this validation" if record.spec.validation else "does not fit"
            failure += " with the others" * (not (record.spec.validation or alone.is_misfit))
            self.fits &= not record.spec.validation
            remedy = _CHECKS if alone.is_misfit else _OTHER_CONSTANTS.format(alone.rms)
            self.warnings.append(
                f"{title}: the model {failure}. It misses by {_size(together)}. {remedy}"
            )
        elif alone.is_imperfect:
            self.notes.append(
                f"{title}: the residual, {_size(together)}, follows the drive and is not "
                "just noise. The model or the logged drive leaves something out, which can bias "
                "the estimates beyond their intervals."
            )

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
        if (rest := vague & ~tied).any():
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
        speaking = [each for each in estimate.assessments if not each.is_silent]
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
