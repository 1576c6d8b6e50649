"""The master's certificate, taken up again whenever its files change."""

import logging
import ssl
from contextlib import suppress
from typing import Any

import grpc

from minorant.service.addresses import read_pem
from minorant_oracles.errors import InputError

_log = logging.getLogger(__name__)


class Certificates:
    """Open connections stay as they are; new ones get the newest files that fit together."""

    def __init__(self, certificate: str, key: str, client_authority: str | None) -> None:
        self._paths = (certificate, key, client_authority)
        self._seen = self._read()
        self._load()

    def credentials(self) -> grpc.ServerCredentials:
        return grpc.dynamic_ssl_server_credentials(
            self._for_grpc, lambda: self._for_grpc, bool(self._paths[2])
        )

    def page_context(self) -> ssl.SSLContext:
        return self._for_page

    def renew(self) -> None:
        with suppress(InputError):  # a file is missing for a moment while it is replaced
            if (found := self._read()) != self._seen:
                self._seen = found
                try:
                    self._load()
                    _log.info("took up a new certificate")
                except InputError as error:
                    _log.warning("%s; the certificate before it stays in use", error)

    def _read(self) -> list[Any]:
        return [read_pem(path) for path in self._paths]

    def _load(self) -> None:
        """Building the page's context also finds what is wrong, which gRPC would not say."""
        certificate, key, authority = self._seen
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        try:
            context.load_cert_chain(self._paths[0], self._paths[1], password="")
        except OSError as error:
            cause = f"{self._paths[1]} is not this certificate's key, or it has a password"
            raise InputError(cause, self._paths[0]) from error
        self._for_page = context
        self._for_grpc = grpc.ssl_server_certificate_configuration([(key, certificate)], authority)
