"""Which of a cluster's workers can take batches. Dask itself waits ten minutes for one that is
frozen, and for ever for one that it has paused for lack of memory."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any

from robust_asmc.errors import warn

SECONDS_BETWEEN_LOOKS = 1.0
_PATIENCE = 10.0  # Seconds without a heartbeat, in a cluster of up to 200 workers.

Workers = Mapping[str, Mapping[str, Any]]
"""By address, as the scheduler describes them."""


class Roster:
    def __init__(self, ask: Callable[[], Workers]) -> None:
        self._ask, self._patience = ask, _PATIENCE
        self._looked = self._latest_beat = self._beat_noticed = -math.inf
        self.answering: dict[str, int] = {}
        """With their threads."""
        self.silent: dict[str, float] = {}
        """With their last heartbeats."""
        self.paused: set[str] = set()
        self.refresh()
        if not (self.answering or self.paused):
            warn("the cluster has no workers yet. Waiting for one to join.", UserWarning)

    @property
    def threads(self) -> int:
        return max(1, sum(self.answering.values()))

    @property
    def has_idle(self) -> bool:
        """Whether the scheduler has workers that would never finish a batch."""
        return bool(self.silent or self.paused)

    def refresh(self) -> None:
        now = time.monotonic()
        if now < self._looked + SECONDS_BETWEEN_LOOKS:
            return
        self._looked, workers = now, self._ask()
        # The scheduler's clock need not be ours, so it is read off the latest heartbeat.
        latest = max((own["last_seen"] for own in workers.values()), default=-math.inf)
        if latest > self._latest_beat:
            self._latest_beat, self._beat_noticed = latest, now
        patience = self._patience * max(1, len(workers) / 200)
        cutoff = self._latest_beat + (now - self._beat_noticed) - patience
        answering = {
            at: own["nthreads"]
            for at, own in workers.items()
            if own["last_seen"] > max(cutoff, self.silent.get(at, cutoff))
        }
        if self.silent.keys() & answering:
            self._patience *= 2  # It was only busy, and must not undo the others' work again.
        silent = {at: own["last_seen"] for at, own in workers.items() if at not in answering}
        paused = {at for at in answering if workers[at].get("status") == "paused"}
        answering = {at: threads for at, threads in answering.items() if at not in paused}
        if paused - self.paused:
            _warn_of_pause(sorted(paused - self.paused), bool(answering))
        elif self.answering and not answering:
            warn(
                "no worker of the cluster answers any more. Waiting for one; press Ctrl-C to stop.",
                UserWarning,
            )
        new = sorted(silent.keys() - self.silent)
        if answering and new:
            warn(f"worker {', '.join(new)} does not answer. The others take over.", UserWarning)
        self.answering, self.silent, self.paused = answering, silent, paused


def _warn_of_pause(addresses: list[str], are_others_left: bool) -> None:
    outcome = "The others take over."
    if not are_others_left:
        outcome = "No other is left, so the run waits; press Ctrl-C to stop."
    warn(
        f"worker {', '.join(addresses)} is paused, since it is near its memory limit. {outcome} "
        "Give the workers more memory or fewer threads.",
        UserWarning,
    )
