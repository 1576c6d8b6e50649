"""Addresses, tokens and certificates as users give them, checked before anything is dialled."""

import os
import re

from minorant_oracles.errors import InputError
from minorant_oracles.files import LocalFiles
from minorant_oracles.worker.channel import Endpoint


def split_address(address: str) -> tuple[str, int]:
    found = re.fullmatch(r"(\[[0-9A-Fa-f:.]+\]|[\w.-]+):([0-9]{1,5})", address)
    if not found or int(found[2]) > 65535:
        raise InputError(f"expected HOST:PORT, such as 127.0.0.1:50051; got {address!r}")
    return found[1], int(found[2])


def read_pem(path: str | None) -> bytes | None:
    if not path:
        return None
    content = LocalFiles().content(str(path))
    if b"-----BEGIN" not in content:
        raise InputError("this is not a certificate or key in PEM format", str(path))
    return content


def find_token(token_file: str | None = None) -> str:
    """The token in a file or, without one, in the environment."""
    source = token_file or "MINORANT_TOKEN"
    token = (LocalFiles().text(token_file) if token_file else os.environ.get(source, "")).strip()
    if not token and not token_file:
        raise InputError("a token is needed: set MINORANT_TOKEN, or give --token-file")
    if not re.fullmatch(r"[!-~]{1,200}", token):
        raise InputError("this does not hold a token", source)
    return token


def reach(
    master: str,
    token: str,
    tls_ca: str | None = None,
    tls_cert: str | None = None,
    tls_key: str | None = None,
    insecure: bool = False,
) -> Endpoint:
    split_address(master)
    if bool(tls_cert) != bool(tls_key):
        raise InputError("mutual TLS needs both --tls-cert and --tls-key")
    authority, certificate, key = read_pem(tls_ca), read_pem(tls_cert), read_pem(tls_key)
    return Endpoint(master, token, authority, certificate, key, insecure=insecure)
