"""A job's checkpoints. Beside the solver's state they hold what the service needs to go on."""

import json
import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from minorant.checkpoints.fingerprint import term_data
from minorant.checkpoints.folder import CheckpointFolder
from minorant.coordinator.warm_start import WarmStart
from minorant.models.registered import RegisteredOracle
from minorant.problem import Problem, Term
from minorant.result import Progress
from minorant.session import add_to_history
from minorant_oracles.arrays import Mask, NamedArrays
from minorant_oracles.digests import digest
from minorant_oracles.lp.program import pack_matrix
from minorant_oracles.worker.block_family import BLOCKS
from minorant_oracles.worker.versions import is_explicit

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
        self._unversioned = np.zeros(0, dtype=bool)  # the terms, in the state that was loaded

    def load(self, number: int, problem: Problem | str) -> NamedArrays | None:
        if number == 0 and isinstance(problem, Problem):
            self._terms = _term_digests(problem)
        if state := super().load(number, problem):
            versions = _explicit_versions(state.pop(_VERSIONS))
            self._versions.update(versions)  # the job waits for these
            names = _registered_names(problem) if isinstance(problem, Problem) else []
            self._unversioned = np.array([name not in (None, *versions) for name in names])
            saved = state.pop(_HISTORY, np.array(b"[]")).item()
            history = [Progress(*entry) for entry in json.loads(saved)]
            if history and history[-1].iteration > self._replayed_until:
                self.history, self._replayed_until = history, history[-1].iteration
        return state

    def same_terms(self, number: int) -> Mask:
        return super().same_terms(number) & ~self._unversioned

    def warm_start(self, number: int, problem: Problem) -> WarmStart | None:
        """From the job that this one starts from. Later solves follow from the first."""
        folder = self._path / START
        if number or not folder.exists():
            return None
        if not (state := CheckpointFolder(folder, check=False).newest(0)):
            _log.warning("the earlier job has no checkpoint, so this one starts from nothing")
            return None
        if "state.centre" not in state:
            _log.warning("the earlier job left no cuts, so this one starts from nothing")
            return None
        if (size := len(state["state.centre"])) != problem.dimension:
            cause = "the earlier job has %d variables and this one %d, so it starts from nothing"
            _log.warning(cause, size, problem.dimension)
            return None
        now, before = self._terms, state.get(_TERMS)
        if before is None or not np.array_equal(now[:, 0], before[:, 0]):
            return WarmStart(state, *np.zeros((2, len(now)), dtype=bool))
        same = (now[:, 1] == before[:, 1]) & (now[:, 1] != "")
        alike, versions = same.copy(), _explicit_versions(state[_VERSIONS])
        for k, name in enumerate(_registered_names(problem)):
            if name is None or not same[k]:
                continue
            if name not in versions:
                same[k] = False
            elif versions[name] == self._offered.get(name):
                self._versions[name] = versions[name]
            else:
                same[k] = alike[k] = False
        return WarmStart(state, alike, same)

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


def _explicit_versions(saved: np.ndarray) -> dict[str, str]:
    versions: dict[str, str] = json.loads(str(saved))
    return {name: version for name, version in versions.items() if is_explicit(version)}


def _registered_names(problem: Problem) -> list[str | None]:
    oracles = [term.oracle for term in (*problem.oracles, *problem.constraints)]
    return [oracle.name if isinstance(oracle, RegisteredOracle) else None for oracle in oracles]


def _term_digests(problem: Problem) -> np.ndarray:
    """Equal digests mean equal functions, up to a version. An empty one says nothing."""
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
