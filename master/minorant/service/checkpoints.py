"""A job's checkpoints. Beside the solver's state they hold what the service needs to go on."""

import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from minorant.checkpoints.folder import CheckpointFolder
from minorant.problem import Problem
from minorant.result import Progress
from minorant.session import add_to_history
from minorant_oracles.arrays import NamedArrays

START = "start"  # the subfolder with the checkpoint of the job that this one starts from
_VERSIONS, _HISTORY = "oracle_versions", "history"  # in a checkpoint's state, as JSON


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
        super().__init__(path)
        self._versions, self._offered, self._on_save = versions, offered, on_save
        self.history: list[Progress] = []
        self._replayed_until = 0

    def load(self, number: int, problem: Problem) -> NamedArrays | None:
        if state := super().load(number, problem):
            self._versions.update(json.loads(str(state.pop(_VERSIONS))))
            saved = state.pop(_HISTORY, np.array(b"[]")).item()
            history = [Progress(*entry) for entry in json.loads(saved)]
            if history and history[-1].iteration > self._replayed_until:
                self.history, self._replayed_until = history, history[-1].iteration
        return state

    def note(self, entry: Progress) -> None:
        if entry.iteration >= self._replayed_until:
            add_to_history(self.history, entry)

    def save(self, number: int, state: NamedArrays) -> None:
        history = json.dumps([list(vars(entry).values()) for entry in self.history], default=int)
        own = {
            _VERSIONS: np.array(json.dumps(self._versions)),
            _HISTORY: np.array(history.encode()),
        }
        super().save(number, state | own)
        self._on_save()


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
