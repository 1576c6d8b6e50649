"""The Ray that jobs run on. The master itself never joins it: Ray ends a driver that loses it."""

import threading
from contextlib import ExitStack

from minorant.service.isolation.child import Child, ChildEnded
from minorant_oracles.errors import InputError


class RayCluster:
    """A cluster at `address` or, for `True`, a local one that a child process holds."""

    def __init__(self, address: bool | str) -> None:
        self._given, self._lock, self._held = address, threading.Lock(), ExitStack()
        self._join()  # a wrong address is better found now than by every job

    def access(self) -> tuple[str, dict[str, str]]:
        """The address, and the environment in which to dial it."""
        with self._lock:
            if self._is_local:
                try:
                    self._holder.receive(0)
                except TimeoutError:
                    pass
                except ChildEnded:
                    self.close()
                    self._join()
            return self._access

    def close(self) -> None:
        self._held.close()

    @property
    def _is_local(self) -> bool:
        return self._given in (True, "local")

    def _join(self) -> None:
        with ExitStack() as stack:
            self._holder = stack.enter_context(Child("hold_ray", self._given, None))
            try:
                kind, content = self._holder.receive()
            except ChildEnded as end:
                raise InputError(f"cannot use Ray: the process that dialled it {end}") from None
            if kind == "refused":
                raise InputError(content)
            self._access: tuple[str, dict[str, str]] = (str(self._given), {})
            if self._is_local:
                self._access, self._held = content, stack.pop_all()
