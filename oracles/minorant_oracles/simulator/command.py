"""One run of a simulator that is an external program."""

import subprocess
from collections.abc import Sequence

from minorant_oracles.arrays import Vector
from minorant_oracles.errors import InputError, OracleError
from minorant_oracles.files import decode, parse_number

_GUARD = ("/bin/sh", "-c", "read line; kill -KILL 0")


class CommandRun:
    """Starts at once. The point goes to standard input; the last line printed is the result."""

    def __init__(self, words: Sequence[str], x: Vector) -> None:
        self._name = " ".join(words)
        self._point = " ".join(map(repr, x.tolist())) + "\n"
        pipe = subprocess.PIPE
        # The run gets a group of its own, so that what a wrapper script started ends with it.
        # The group's leader kills it when its input closes: by `kill`, or by this process's death.
        self._guard = subprocess.Popen(_GUARD, stdin=pipe, process_group=0)
        try:
            self._process = subprocess.Popen(
                words, stdin=pipe, stdout=pipe, stderr=pipe, process_group=self._guard.pid
            )
        except OSError as error:
            self.kill()
            raise OracleError(f"cannot start {words[0]}: {error.strerror}") from error

    def __call__(self) -> list[float]:
        output, complaint = self._process.communicate(self._point.encode())
        self._guard.kill()  # alone: a run that has ended may leave a server for the next one
        self.kill()
        if status := self._process.returncode:
            said = complaint.decode(errors="replace").strip()[-300:]
            raise OracleError(f"{self._name} exited with status {status}: {said}")
        try:
            lines = decode(output, self._name).strip().splitlines()
            if not lines:
                raise OracleError(f"{self._name} printed nothing")
            # Commas are no separators: 1,5 may be one number.
            return [parse_number(word, self._name, len(lines)) for word in lines[-1].split()]
        except InputError as error:
            raise OracleError(f"the last line that {self._name} printed: {error.cause}") from None

    def kill(self) -> None:
        with self._guard:  # closes its input, and waits for it
            pass
