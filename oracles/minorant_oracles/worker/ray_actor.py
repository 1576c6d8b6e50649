"""What a Ray actor holds and does. Ray is not imported here; the master makes the class remote.

Everything crosses as bytes of our own pickling: Ray would hand over NumPy arrays read-only, and
takes longer over small ones. A Ray cluster runs any code its driver sends, so this adds no trust.
"""

import pickle
import sys

from minorant_oracles.families.catalog import build_family
from minorant_oracles.family import OracleFamily
from minorant_oracles.worker.shard import Reply, Shard


class OracleActor:
    def __init__(self) -> None:
        self._shards: dict[int, Shard] = {}
        self._errors: dict[int, str] = {}

    def clear(self) -> None:
        self._shards.clear()
        self._errors.clear()

    def load(self, number: int, parcel: bytes) -> None:
        """Take a shard. A failure is kept as the answer to every request for it."""
        try:
            kind, content, components, starts, weights = pickle.loads(parcel)
            family = build_family(kind, content) if kind else _unpickle_family(content)
            self._shards[number] = Shard(family, components, starts, weights)
        except Exception as error:
            self._errors[number] = (
                f"a Ray node cannot load the oracles ({type(error).__name__}: {error}); "
                "what they import must be installed on every node"
            )

    def answer(self, question: bytes) -> bytes:
        request = pickle.loads(question)
        if request.shard in self._errors:
            return pickle.dumps(Reply(request.id, None, error=self._errors[request.shard]))
        return pickle.dumps(self._shards[request.shard].answer(request))


def _unpickle_family(content: bytes) -> OracleFamily:
    search_path, pickled = pickle.loads(content)
    sys.path += [entry for entry in search_path if entry not in sys.path]
    family: OracleFamily = pickle.loads(pickled)
    return family
