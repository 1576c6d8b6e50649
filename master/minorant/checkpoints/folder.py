"""A folder of checkpoints. docs/checkpoints.md describes the format."""

import io
import json
import logging
import re
import time
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from minorant.checkpoints.fingerprint import fingerprint, term_versions
from minorant.host.storage import check_writable, write_atomically
from minorant.problem import Problem
from minorant_oracles.arrays import Mask, NamedArrays
from minorant_oracles.digests import digest
from minorant_oracles.errors import InputError

FORMAT = 1

_NAME = re.compile(r"solve-(\d+)-(\d+)\.npz")  # the solve's number, then a count of its saves
_STATE = "state."
# A crash costs a second of work, or more where saving that often would take over 5% of the time.
_LEAST_SECONDS, _WORK_PER_SAVE = 1.0, 20

_log = logging.getLogger(__name__)


@dataclass
class _Solve:
    fingerprint: str
    versions: list[str | None]  # of the terms
    saves: int  # the highest count in a file's name
    saved_versions: list[str | None] | None = None  # in the state that was loaded, if it has any
    whole: Path | None = None  # the newest file known to be undamaged


class CheckpointFolder:
    """Implements `session.Checkpoints`, keeping the last two states of each solve.

    Solve 0 identifies the problem. A later solve may have been built from earlier results, and
    so may differ after a resume: it resumes only if it is provably the same, or else starts anew.
    """

    renews_limits = True

    def __init__(self, path: str | PathLike[str], *, check: bool = True) -> None:
        self._path = Path(path)
        self._solves: dict[int, _Solve] = {}
        self._next_save = 0.0
        self._failing = False
        # A folder that holds a checkpoint is worth resuming from even when its disk is full.
        if check and not self._files(0):
            check_writable(self._path, "the checkpoint")

    def load(self, number: int, problem: Problem | str) -> NamedArrays | None:
        identity, complete = (problem, True) if isinstance(problem, str) else fingerprint(problem)
        versions = [] if isinstance(problem, str) else term_versions(problem)
        files = self._files(number)
        solve = self._solves[number] = _Solve(identity, versions, max(files, default=0))
        for count in sorted(files, reverse=True):
            if (stored := _read(files[count])) is None:
                continue
            saved_identity, solve.saved_versions, state = stored
            if number == 0 and saved_identity != identity:
                cause = "this is the checkpoint of another problem; name another folder"
                raise InputError(cause, str(self._path))
            if number > 0 and (saved_identity != identity or not complete):
                return None
            if number == 0:
                _log.info("resuming from %s", files[count])
            solve.whole = files[count]
            return state
        if files:
            _log.warning("no whole checkpoint is left in %s; starting anew", self._path)
        return None

    def same_terms(self, number: int) -> Mask:
        solve = self._solves[number]
        saved = solve.saved_versions or [""] * len(solve.versions)
        pairs = zip(solve.versions, saved, strict=True)
        return np.array([now is None or (now != "" and now == before) for now, before in pairs])

    def newest(self, number: int) -> NamedArrays | None:
        """The state last saved, whichever problem it is of."""
        files = self._files(number)
        stored = (_read(files[count]) for count in sorted(files, reverse=True))
        return next((found[2] for found in stored if found), None)

    def holds(self, number: int) -> bool:
        return bool(self._files(number))

    def due(self) -> bool:
        return time.monotonic() >= self._next_save

    def save(self, number: int, state: NamedArrays) -> None:
        """Store a state. If the disk refuses, say so and go on: the run is still worth having."""
        began, solve = time.monotonic(), self._solves[number]
        target = self._path / f"solve-{number}-{solve.saves + 1}.npz"
        try:
            self._path.mkdir(parents=True, exist_ok=True)
            write_atomically(target, _encode(solve, state), durable=True)
            kept = (target, solve.whole)
            solve.saves, solve.whole = solve.saves + 1, target
            for file in self._files(number).values():
                if file not in kept:
                    file.unlink(missing_ok=True)
        except OSError as error:
            if not self._failing:
                _log.error(
                    "cannot save a checkpoint in %s: %s. Those saved before are intact; "
                    "the run goes on and will try again",
                    self._path,
                    error.strerror,
                )
            self._failing = True
        else:
            self._failing = False
        now = time.monotonic()
        self._next_save = now + max(_LEAST_SECONDS, _WORK_PER_SAVE * (now - began))

    def _files(self, number: int) -> dict[int, Path]:
        try:
            paths = list(self._path.glob(f"solve-{number}-*.npz"))
        except OSError as error:
            raise InputError(
                f"cannot list the folder: {error.strerror}", str(self._path)
            ) from error
        return {int(found[2]): path for path in paths if (found := _NAME.fullmatch(path.name))}


def _encode(solve: _Solve, state: NamedArrays) -> bytes:
    arrays = {_STATE + name: array for name, array in state.items()}
    arrays |= {"format": np.array(FORMAT), "fingerprint": np.array(solve.fingerprint)}
    arrays["versions"] = np.array(json.dumps(solve.versions))
    content = io.BytesIO()
    np.savez(content, allow_pickle=False, digest=np.array(digest(arrays)), **arrays)
    return content.getvalue()


def _read(file: Path) -> tuple[str, list[str | None] | None, NamedArrays] | None:
    """The fingerprint, the terms' versions and the state, or None if the file is damaged."""
    try:
        with file.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
            version = int(archive["format"])
            arrays = dict(archive) if version == FORMAT else {}
        whole = version != FORMAT or str(arrays.pop("digest")) == digest(arrays)
    except PermissionError as error:
        raise InputError(str(error.strerror), str(file)) from error
    except Exception:  # zipfile and NumPy raise a dozen kinds of error on damaged bytes
        whole = False
    if not whole:
        _log.warning("%s is damaged; trying the checkpoint before it", file)
        return None
    if version != FORMAT:
        cause = f"the checkpoint has format {version}, and this release reads {FORMAT}; upgrade it"
        raise InputError(cause, str(file))
    state = {name.removeprefix(_STATE): arrays[name] for name in arrays if name.startswith(_STATE)}
    return str(arrays["fingerprint"]), json.loads(str(arrays.get("versions", "null"))), state
