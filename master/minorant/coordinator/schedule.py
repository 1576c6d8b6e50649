"""How many answers to wait for: the one difference between synchronous and asynchronous runs."""

import math
from collections import deque

import numpy as np

from minorant.bundle.search import Search
from minorant.coordinator.dispatch import Dispatcher, Flight
from minorant.coordinator.evaluation import Evaluation
from minorant.coordinator.intake import Intake
from minorant.methods.trial import Trial, Verdict
from minorant_oracles.arrays import Indices
from minorant_oracles.family import Findings
from minorant_oracles.stop import current_stop

# A point is judged once this share of the groups has answered there. A larger share slows
# short runs, and a smaller one gains nothing.
_QUORUM = 0.15
# No group's latest answer may be more than this many verdicts old.
_STALENESS = 24
# A full evaluation starts after this many verdicts without one.
_COORDINATE_EVERY = 8
# A worker waits for a fresh point only if that takes less than this share of a request's time.
_WORTH_WAITING = 0.03


class Synchronous:
    """Waits for every worker, so that the order of arrival cannot matter."""

    def __init__(self, search: Search, dispatcher: Dispatcher, intake: Intake) -> None:
        self._search, self._dispatcher, self._intake = search, dispatcher, intake

    def evaluate(self, trial: Trial, master_seconds: float) -> Verdict | None:
        evaluation = Evaluation(trial, self._search)
        while True:
            self._gather(evaluation)
            if evaluation.is_complete or evaluation.is_refuted:
                return evaluation.verdict()
            # Some oracle gave up at its target, yet the sum may still meet the whole.
            evaluation.wanted, evaluation.target = ~evaluation.answered, math.inf

    def ask_only(self, trial: Trial, owners: Indices) -> None:
        """Store the cuts of these owners, and of any request that is still open."""
        evaluation = Evaluation(trial, self._search)
        evaluation.wanted[:] = False
        evaluation.wanted[owners] = True
        self._gather(evaluation)

    def _gather(self, evaluation: Evaluation) -> None:
        answers: list[tuple[Flight, Findings]] = []
        try:
            while self._dispatcher.in_flight or np.count_nonzero(evaluation.wanted):
                current_stop().check()
                self._dispatcher.send_home(evaluation)
                answers += self._dispatcher.collect()
        finally:
            self._intake.take(answers)


class Asynchronous(Synchronous):
    """No worker waits for another (after Iutzeler, Malick and de Oliveira, 2020).

    An idle worker takes the first of three points that it has not answered: the one at which a
    full evaluation is being coordinated, which alone moves the upper bound; the lead, on which
    the method awaits a verdict; and the method's latest point.
    """

    def __init__(self, search: Search, dispatcher: Dispatcher, intake: Intake) -> None:
        super().__init__(search, dispatcher, intake)
        self._coordinated: Evaluation | None = None
        self._lead: Evaluation | None = None
        self._judged: deque[Evaluation] = deque(maxlen=_STALENESS)
        self._verdicts = self._last_full = 0
        self._heard_at = np.zeros(search.bundle.owner_count, dtype=np.int64)

    def evaluate(self, trial: Trial, master_seconds: float) -> Verdict | None:
        """A verdict, maybe on an earlier trial, or None when a worker needs a fresh point."""
        dispatcher = self._dispatcher
        latest = self._confirm(trial) if trial.confirms else self._open(trial)
        impatient = master_seconds > _WORTH_WAITING * dispatcher.typical_seconds
        self._send(latest)
        while not (verdict := self._judge_coordinated()):
            current_stop().check()
            answers = dispatcher.collect()
            self._intake.take(answers)
            for flight, _ in answers:
                self._heard_at[flight.owners] = self._verdicts
                self._ask_again_if_needed(flight)
            verdict = self._judge_coordinated() or self._judge_lead()
            self._send(latest if impatient or not answers else None)
            idle = answers and dispatcher.could_use_a_point()
            if verdict or self._search.is_closed or idle:
                break
        return verdict

    def _open(self, trial: Trial) -> Evaluation | None:
        if self._lead and self._lead.trial.thorough:
            return None  # the method cannot step until it has a feasible point
        evaluation = Evaluation(trial, self._search)
        if trial.thorough or self._lead is None:
            self._lead = evaluation
        return evaluation

    def _confirm(self, trial: Trial) -> Evaluation:
        """Coordinate on the centre, keeping the answers there that are accurate enough."""
        running = self._coordinated
        if running and running.trial.x is trial.x and running.trial.accuracy <= trial.accuracy:
            running.trial = trial
            return running
        self._coordinated = evaluation = Evaluation(trial, self._search)
        for earlier in self._judged:
            if earlier.trial.x is trial.x:
                evaluation.inherit(earlier)
        self._intake.offer(evaluation)
        return evaluation

    def _send(self, latest: Evaluation | None) -> None:
        for evaluation in dict.fromkeys((self._coordinated, self._lead, latest)):
            if evaluation and not evaluation.is_refuted:
                self._dispatcher.send_anywhere(evaluation)

    def _ask_again_if_needed(self, flight: Flight) -> None:
        evaluation = flight.evaluation
        unanswered = flight.owners[~evaluation.answered[flight.owners]]
        if len(unanswered) and not evaluation.is_refuted:
            evaluation.wanted[unanswered], evaluation.target = True, math.inf

    def _judge_coordinated(self) -> Verdict | None:
        full = self._coordinated
        if full is None:
            return None
        hopeless = full.value > self._search.upper and not full.trial.confirms
        if not (full.is_complete or full.is_refuted or hopeless):
            return None
        self._coordinated, self._last_full = None, self._verdicts
        return full.verdict() if full.trial.confirms else None

    def _judge_lead(self) -> Verdict | None:
        lead, groups = self._lead, self._search.bundle.groups
        if lead is None:
            return None
        lead.refresh()
        if lead.trial.thorough:
            decided = lead.is_complete or lead.is_refuted
        else:
            heard = np.count_nonzero(lead.answered[:groups]) / groups
            age = self._verdicts - int(self._heard_at.min())
            ripe = lead.is_refuted or (heard >= _QUORUM and lead.answered[groups:].all())
            decided = lead.is_complete or (bool(ripe) and age < _STALENESS)
        if not decided:
            if lead.is_refuted:  # workers need a live point while the straggler is awaited
                self._lead = None
            return None
        verdict = lead.verdict(extrapolate=True)
        self._lead, self._verdicts = None, self._verdicts + 1
        self._judged.append(lead)
        due = self._verdicts - self._last_full >= _COORDINATE_EVERY and not self._coordinated
        if lead.is_complete:
            self._last_full = self._verdicts
        elif due and not lead.is_refuted and verdict.likely < self._search.upper:
            self._coordinated, lead.target = lead, math.inf
        return verdict
