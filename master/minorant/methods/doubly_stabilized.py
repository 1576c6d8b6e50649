"""The doubly stabilised method (de Oliveira and Solodov, 2016): proximal steps to a level."""

from dataclasses import replace

from minorant.master_problems.master import Step
from minorant.methods.proximal import Proximal
from minorant.methods.stored import names
from minorant.methods.trial import Verdict

# A level that stretches t more than this is all but out of reach.
_GREATEST_WEIGHT = 100.0


class DoublyStabilized(Proximal):
    """`depth` is the least decrease asked for. `weight`, from its multiplier, scales t."""

    stored = Proximal.stored | names("depth", "weight")
    depth = weight = 1.0

    def begin(self) -> None:
        super().begin()
        self.depth = self.scaling.decrease

    def solve_master(self) -> Step:
        centre, search = self.centre, self.search
        step, self.weight = search.step(self.master()), 1.0
        decrease = centre.merit - search.model(step.x)
        for _ in range(2):
            self.depth = min(self.depth, centre.gap / 2)
            if decrease >= self.depth or centre.is_settled:
                break
            deeper = search.attempt(replace(self.master(), level=centre.merit - self.depth))
            if deeper and deeper.weight < _GREATEST_WEIGHT:
                self.weight = deeper.weight
                return deeper
            self.stopping.prove()
            self.depth /= 2
            search.bundle.note_multipliers(step.multipliers)
        return step

    def adapt(self, ratio: float, serious: bool, verdict: Verdict) -> None:
        if serious:
            self.t *= self.weight
            self.depth = verdict.trial.decrease / 2
        elif self.weight > 1:
            self.depth /= 2
        super().adapt(ratio, serious, verdict)
