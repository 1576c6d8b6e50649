"""Who may do what. Only a token's digest is stored."""

import hashlib
import re
import secrets
import sqlite3
import time
from dataclasses import dataclass
from pathlib import Path

from minorant.service.database import Database
from minorant_oracles.errors import InputError
from minorant_oracles.worker.registration import TEAM_NAME

_COLUMNS = "digest, name, role, created, revoked, own_jobs"


@dataclass(frozen=True)
class Token:
    digest: str
    name: str
    role: str  # pool, team or client
    created: float
    valid_until: float | None  # when it was revoked or, after a rotation, will be
    own_jobs: bool  # whether a client sees only the jobs submitted under its name

    @property
    def revoked(self) -> bool:
        return self.valid_until is not None and self.valid_until <= time.time()

    @property
    def only_owner(self) -> str | None:
        return self.name if self.own_jobs else None


class Tokens:
    def __init__(self, folder: Path) -> None:
        self._database = Database(folder)

    def create(self, name: str, role: str, own_jobs: bool = False) -> str:
        """A new secret, which cannot be recovered later."""
        if not re.fullmatch(TEAM_NAME, name):
            raise InputError(
                f"a token's name is up to 64 letters, digits, dots, _ and -; got {name!r}"
            )
        if own_jobs and role != "client":
            raise InputError("only a client's token can be limited to its own jobs")
        try:
            with self._database.transaction() as connection:
                return _issue(connection, name, role, own_jobs)
        except sqlite3.IntegrityError:
            raise InputError(
                f"a token named {name} exists; rotate it, or revoke it first"
            ) from None

    def rotate(self, name: str, grace: float) -> str:
        """A new secret with the same rights. The old one works for `grace` seconds more."""
        with self._database.transaction() as connection:
            live = "name = ? AND revoked IS NULL"
            query = f"SELECT role, own_jobs FROM tokens WHERE {live}"
            if (rights := connection.execute(query, (name,)).fetchone()) is None:
                raise InputError(f"there is no live token named {name}")
            until = time.time() + grace
            connection.execute(f"UPDATE tokens SET revoked = ? WHERE {live}", (until, name))
            return _issue(connection, name, *rights)

    def revoke(self, name: str) -> None:
        """End the token, and its predecessors that are still within their grace."""
        with self._database.transaction() as connection:
            change = (
                "UPDATE tokens SET revoked = ?1 "
                "WHERE name = ?2 AND (revoked IS NULL OR revoked > ?1)"
            )
            if not connection.execute(change, (time.time(), name)).rowcount:
                raise InputError(f"there is no live token named {name}")

    def find(self, secret: str) -> Token | None:
        query = f"SELECT {_COLUMNS} FROM tokens WHERE digest = ?"
        return next((Token(*row) for row in self._database.rows(query, _digest(secret))), None)

    def listing(self) -> list[Token]:
        query = f"SELECT {_COLUMNS} FROM tokens ORDER BY created"
        return [Token(*row) for row in self._database.rows(query)]


def _issue(connection: sqlite3.Connection, name: str, role: str, own_jobs: bool) -> str:
    secret = "mnt_" + secrets.token_hex(32)  # the prefix lets scanners find a leaked one
    row = (_digest(secret), name, role, time.time(), own_jobs)
    connection.execute(f"INSERT INTO tokens ({_COLUMNS}) VALUES (?,?,?,?,NULL,?)", row)
    return secret


def _digest(secret: str) -> str:
    # 256 random bits cannot be guessed, so neither a salt nor a slow hash would add anything.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
