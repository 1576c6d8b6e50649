"""Decides when an iterate is worth a proof, and when the method has stopped making progress."""

import math

from minorant.models.program.interior.path import Measures

_MARGIN = 0.8  # of the gap, which leaves some for what a projection costs
_NEARLY_FEASIBLE, _FEASIBLE = 1e-4, 1e-9
_FINEST_GAP = 1e-12  # double precision resolves no smaller one
_PROOFS = 6
_PATIENCE = 25  # iterations, in which the gap or an error must be halved
_RUNAWAY = 1e12  # times the first distance between the objectives


class Watch:
    def __init__(self, gap: float) -> None:
        self._ripe_at, self._proofs = _MARGIN * max(gap, _FINEST_GAP), 0
        self._records = [math.inf] * 3
        self._first_distance, self._idle = math.nan, 0

    def is_ripe(self, now: Measures) -> bool:
        """Whether to try a proof. If that fails, the next waits for a better iterate."""
        if not (now.gap < self._ripe_at and max(now.row_error, now.cost_error) < _NEARLY_FEASIBLE):
            return False
        self._proofs += 1
        self._ripe_at = now.gap / 2**self._proofs
        return True

    def has_stalled(self, now: Measures) -> bool:
        """Call this once for each iterate."""
        distance = max(abs(now.primal - now.dual), now.products)
        if math.isnan(self._first_distance):
            self._first_distance = max(distance, 1.0)
        if not (math.isfinite(sum(now)) and distance < _RUNAWAY * self._first_distance):
            return True
        self._idle += 1
        errors = distance, max(now.row_error, _FEASIBLE), max(now.cost_error, _FEASIBLE)
        for kind, error in enumerate(errors):
            if error < self._records[kind] / 2:
                self._records[kind], self._idle = error, 0
        is_past_rounding = self._proofs and self._ripe_at < _FINEST_GAP / 10
        return self._idle > _PATIENCE or self._proofs >= _PROOFS or bool(is_past_rounding)
