"""A job's checkpoints. Beside the solver's state they hold what the service needs to go on."""

import json
import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from minorant.checkpoints.fingerprint import digest, term_data
from minorant.checkpoints.folder import CheckpointFolder
from minorant.coordinator.warm_start import WarmStart
from minorant.models.registered import RegisteredOracle
from minorant.problem import Problem, Term
from minorant.result import Progress
from minorant.session import add_to_history
from minorant_oracles.arrays import NamedArrays
from minorant_oracles.lp.program import pack_matrix
from minorant_oracles.worker.block_family import BLOCKS

START = "start"  # the subfolder with the checkpoint of the job that this one starts from
_VERSIONS, _HISTORY = "oracle_versions", "history"  # in a checkpoint's state, as JSON
_TERMS = "terms"  # for each term of the first solve, its place in the groups and its digest

_log = logging.getLogger(__name__)


class JobCheckpoints(CheckpointFolder):
    """Saves the oracles' versions in one piece with their cuts, so that a crash cannot mix them."""

    renews_limits = False

    def __init__(
        self,
        path: Path,
        versions: dict[str, str],
        offered: dict[str, str],
        on_save: Callable[[], None],
    ) -> None:
        super().__init__(path, check=False)  # on a full disk the job runs on, and its saves say so
        self._versions, self._offered, self._on_save = versions, offered, on_save
        self.history: list[Progress] = []
        self._replayed_until = 0
        self._terms = np.empty((0, 2), dtype=str)

    def load(self, number: int, problem: Problem) -> NamedArrays | None:
        if number == 0:
            self._terms = _term_digests(problem)
        if state := super().load(number, problem):
            self._versions.update(json.loads(str(state.pop(_VERSIONS))))
            saved = state.pop(_HISTORY, np.array(b"[]")).item()
            history = [Progress(*entry) for entry in json.loads(saved)]
            if history and history[-1].iteration > self._replayed_until:
                self.history, self._replayed_until = history, history[-1].iteration
        return state

    def warm_start(self, number: int, problem: Problem) -> WarmStart | None:
        """From the job that this one starts from. Later solves follow from the first."""
        folder = self._path / START
        if number or not folder.exists():
            return None
        if not (state := CheckpointFolder(folder, check=False).newest(0)):
            _log.warning("the earlier job has no checkpoint, so this one starts from nothing")
            return None
        if (size := len(state["state.centre"])) != problem.dimension:
            cause = "the earlier job has %d variables and this one %d, so it starts from nothing"
            _log.warning(cause, size, problem.dimension)
            return None
        now, before = self._terms, state.get(_TERMS)
        if before is None or not np.array_equal(now[:, 0], before[:, 0]):
            return WarmStart(state, np.zeros(len(now), dtype=bool))
        same = (now[:, 1] == before[:, 1]) & (now[:, 1] != "")
        versions = json.loads(str(state[_VERSIONS]))
        for k, term in enumerate((*problem.oracles, *problem.constraints)):
            if same[k] and isinstance(oracle := term.oracle, RegisteredOracle):
                version = versions.get(oracle.name)
                same[k] = version is not None and version == self._offered.get(oracle.name)
                if same[k]:
                    self._versions[oracle.name] = version
        return WarmStart(state, same)

    def note(self, entry: Progress) -> None:
        if entry.iteration >= self._replayed_until:
            add_to_history(self.history, entry)

    def save(self, number: int, state: NamedArrays) -> None:
        history = json.dumps([list(vars(entry).values()) for entry in self.history], default=int)
        own = {
            _VERSIONS: np.array(json.dumps(self._versions)),
            _HISTORY: np.array(history.encode()),
        }
        super().save(number, state | own | {_TERMS: self._terms})
        self._on_save()


def _term_digests(problem: Problem) -> np.ndarray:
    """Equal digests mean equal functions; an empty one says that nothing is known."""
    # A built-in model's cuts need hold only on its own domain.
    rows = {"row_lower": problem.rows.lower, "row_upper": problem.rows.upper}
    box = {"lower": problem.lower, "upper": problem.upper, "integer": problem.integer}
    domain = digest(box | rows | pack_matrix(problem.rows.matrix, "rows"))

    def identity(term: Term) -> str:
        oracle = term.oracle
        data = oracle.to_arrays("") if isinstance(oracle, BLOCKS) else term_data(term)
        if data is None:
            return ""
        place = {"weight": term.weight, "variables": term.variables, "sense": problem.maximize}
        everywhere = isinstance(oracle, (*BLOCKS, RegisteredOracle))
        return digest(place | {"data": digest(data), "domain": "" if everywhere else domain})

    return np.array(
        [
            (f"{role} {type(term.oracle).__name__} {term.size}", identity(term))
            for role in ("oracles", "constraints")
            for term in getattr(problem, role)
        ]
    )


def saved_files(folder: Path, pattern: str = "**/*.npz") -> Iterator[tuple[Path, bytes]]:
    """The checkpoints in a folder in which a running job may be replacing them."""
    copied: set[Path] = set()
    overtaken = True
    while overtaken:
        overtaken = False
        with suppress(FileNotFoundError):
            for file in sorted(set(folder.glob(pattern)) - copied):
                copied.add(file)
                try:
                    yield file.relative_to(folder), file.read_bytes()
                except FileNotFoundError:
                    overtaken = True
