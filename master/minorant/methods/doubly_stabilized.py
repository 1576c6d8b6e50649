"""The doubly stabilised method (de Oliveira and Solodov): proximal steps that reach a level."""

from dataclasses import replace

from minorant.master_problems.master import Step
from minorant.methods.proximal import Proximal
from minorant.methods.trial import Verdict

# A level that stretches t more than this is all but out of reach.
_GREATEST_WEIGHT = 100.0


class DoublyStabilized(Proximal):
    """`depth` is the least fall asked of the model. The level's multiplier lengthens t."""

    def begin(self) -> None:
        super().begin()
        self.state.depth = self.state.fall

    def solve_master(self) -> Step:
        state, search = self.state, self.search
        master = self.master()
        step = search.step(master)
        fall = self.merit - search.model(step.x)
        for _ in range(2):
            state.depth = min(state.depth, 0.5 * (self.merit - search.lower))
            if fall >= state.depth or self.is_settled:
                break
            level = self.merit - state.depth
            deeper = search.attempt(replace(self.master(), level=level))
            if deeper and deeper.weight < _GREATEST_WEIGHT:
                return deeper
            self.prove()
            state.depth /= 2
            search.bundle.note_multipliers(step.multipliers)
        return step

    def adapt(self, ratio: float, serious: bool, verdict: Verdict) -> None:
        state = self.state
        if serious:
            state.stepsize *= state.weight
            state.depth = 0.5 * verdict.trial.fall
        elif state.weight > 1:
            state.depth /= 2
        super().adapt(ratio, serious, verdict)
