"""When a proof is attempted, and what may be claimed once the steps have ended."""

import math

from minorant.bundle.search import Search
from minorant.methods.centre import CONFIRMED, Centre
from minorant.methods.restoration import restore_feasibility
from minorant.methods.scaling import Scaling
from minorant.methods.stored import Stored, names
from minorant.methods.trial import Ending, Trial
from minorant.result import Status

# An oracle that is still vague after this many accurate queries cannot do better.
_MOST_CONFIRMATIONS = 3
# A proof that failed may succeed in other units, but seldom a third time on the same cuts.
_PROOFS_A_MODEL = 2
# With so many cuts a proof costs many steps, so it waits longer while the gap is far from closed.
_DEAR_FROM, _FAR_OFF = 400, 100


class Stopping(Stored):
    stored = names("next_proof", "failed_proofs", "quiet_value", "quiet_since", "quiet_budget")

    def __init__(self, search: Search, centre: Centre, scaling: Scaling) -> None:
        self._search, self._centre, self._scaling = search, centre, scaling
        self.next_proof = self.failed_proofs = 0
        self._model, self._attempts = (0, 0), 0  # the latest that a proof was sought for
        # As they were when the value last improved noticeably, or the cut store last grew.
        self.quiet_since, self.quiet_value, self.quiet_budget = 0, math.inf, 0

    def prove(self) -> None:
        """Try to raise the lower bound to the model's minimum."""
        centre, scaling = self._centre, self._scaling
        model = (centre.steps, int(self._search.bundle.ids.max(initial=-1)))
        self._attempts, self._model = 1 + self._attempts * (model == self._model), model
        self.next_proof = centre.steps
        if self._attempts > _PROOFS_A_MODEL:
            return
        # The gap is negative at a centre that was valued before a guide raised the objective.
        decrease = min(max(centre.gap, 0.0), 10 * scaling.decrease) or scaling.decrease
        self._search.tighten(centre.x, 10 * scaling.step_length, decrease)

    def is_due(self) -> bool:
        """Call when the predicted decrease is negligible; if false, look farther away."""
        centre, budget = self._centre, self._search.bundle.budget
        if centre.steps >= self.next_proof and not centre.is_settled:
            self.prove()
            self.failed_proofs += 1
            self.next_proof += 1 + min(self.failed_proofs // 4, centre.steps // 10)
            if len(self._search.bundle) > _DEAR_FROM and centre.gap > _FAR_OFF * centre.resolution:
                self.next_proof += centre.steps // 25
        if not self._is_quiet:
            self.quiet_since, self.quiet_value = centre.steps, centre.value
            self.quiet_budget = budget
        return centre.is_settled or self.is_out_of_patience

    @property
    def _is_quiet(self) -> bool:
        improved = self._centre.value < self.quiet_value - self._centre.resolution
        return not improved and self._search.bundle.budget <= self.quiet_budget

    @property
    def is_out_of_patience(self) -> bool:
        """Without a bound, stop once looking farther has long brought nothing."""
        patience = 20 + min(2 * len(self._centre.x), 60) + self.quiet_since // 4
        waited = self._centre.steps > self.quiet_since + patience
        return waited and self._is_quiet and self._search.lower == -math.inf

    def conclude(self, *, searched: bool = False) -> Trial | Ending:
        """Make the centre feasible and its value certain, then stop.

        `searched` says that the model was searched far and wide, and offered no better point.
        """
        centre, search = self._centre, self._search
        accuracy = CONFIRMED * search.tolerance(centre.value)
        if centre.confirmations and not centre.feasible:
            return restore_feasibility(search, centre.x)
        certain = centre.upper - centre.value <= 2 * accuracy
        if centre.confirmations < (1 if certain else _MOST_CONFIRMATIONS):
            return Trial(centre.x, accuracy=accuracy, thorough=True, confirms=True)
        if not certain:
            error = f"more closely than {centre.noise:.3g}" if centre.noise else "from both sides"
            return Ending(Status.STALLED, f"the oracles cannot estimate the best value {error}")
        if search.doubt and (searched or centre.is_settled):
            return Ending(Status.CONVERGED)
        if search.lower > -math.inf and search.margins.any():
            return Ending(Status.STALLED, "the constraints' oracles are too vague to close the gap")
        if search.lower == -math.inf and searched:
            return Ending(Status.CONVERGED, "no step helps, but the cuts prove no bound")
        return Ending(Status.STALLED, "rounding errors keep the gap from closing further")
