"""A running master: the service on its gRPC port and, if wanted, its page."""

import logging
import threading
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from minorant.executors.grpc.server import create_server
from minorant.service.access import Gate
from minorant.service.addresses import split_address
from minorant.service.certificates import Certificates
from minorant.service.core import Service, Settings
from minorant.service.job_rpcs import JobRpcs
from minorant.service.worker_rpcs import WorkerRpcs
from minorant_oracles.errors import InputError
from minorant_oracles.worker.channel import is_loopback
from minorant_proto.v1.jobs_pb2_grpc import add_JobsServicer_to_server
from minorant_proto.v1.oracle_pb2_grpc import add_OraclesServicer_to_server
from minorant_proto.v1.pool_pb2_grpc import add_PoolServicer_to_server

_SERVICES = ("minorant.v1.Jobs", "minorant.v1.Oracles", "minorant.v1.Pool")
_ROUND_SECONDS = 0.5  # a token is revoked by another process, so the master has to look

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Ports:
    listen: str = "127.0.0.1:50051"
    http: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None
    tls_client_ca: str | None = None  # with it, callers need a certificate as well as a token
    insecure: bool = False

    def __post_init__(self) -> None:
        if bool(self.tls_cert) != bool(self.tls_key) or (self.tls_client_ca and not self.tls_cert):
            raise InputError("TLS needs both --tls-cert and --tls-key")
        for address in filter(None, (self.listen, self.http)):
            split_address(address)
            if not (self.tls_cert or self.insecure or is_loopback(address)):
                raise InputError(
                    f"{address} is beyond loopback, where tokens would travel in the clear; "
                    "give --tls-cert and --tls-key, or --insecure on a network you trust"
                )


class Master:
    """Serves from the moment it is made until it is closed."""

    def __init__(self, state: Path, ports: Ports, settings: Settings) -> None:
        self._tls = None
        if ports.tls_cert and ports.tls_key:
            self._tls = Certificates(ports.tls_cert, ports.tls_key, ports.tls_client_ca)
        self._closing = threading.Event()
        self.http: str | None = None
        with ExitStack() as stack:
            self.service = Service(state, settings)
            stack.callback(self.service.close)
            self._gate = Gate(self.service.tokens, self.service.meters)
            server = self._grpc_server()
            self.address = _bind(server, ports, self._tls)
            if ports.http:
                from minorant.service.web import PageServer

                host, port = split_address(ports.http)
                context = self._tls.page_context if self._tls else None
                try:
                    page = PageServer(self.service, host.strip("[]"), port, context)
                except OSError as error:
                    raise _cannot_listen(ports.http) from error
                stack.callback(page.stop)
                self.http = f"{host}:{page.port}"
            server.start()
            stack.callback(lambda: server.stop(None).wait())
            # Before the workers are cut off, or jobs would count that against their components.
            stack.callback(self.service.scheduler.stop)
            stack.callback(self._health.enter_graceful_shutdown)
            stack.callback(self._closing.set)
            threading.Thread(target=self._keep_house, daemon=True).start()
            self._parts = stack.pop_all()
        _log.info("listening", extra={"address": self.address, "http": self.http})

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._parts.close()
        _log.info("stopped")

    def _grpc_server(self) -> grpc.Server:
        server = create_server(self.service.settings.heartbeat, [self._gate])
        workers = WorkerRpcs(self.service.registry, self._gate, self.service.settings.heartbeat)
        add_PoolServicer_to_server(workers, server)
        add_OraclesServicer_to_server(workers, server)
        add_JobsServicer_to_server(JobRpcs(self.service, self._gate), server)
        self._health = health.HealthServicer()
        for name in _SERVICES:
            self._health.set(name, health_pb2.HealthCheckResponse.SERVING)
        health_pb2_grpc.add_HealthServicer_to_server(self._health, server)
        names = (*_SERVICES, health.SERVICE_NAME, reflection.SERVICE_NAME)
        reflection.enable_server_reflection(names, server)
        return server

    def _keep_house(self) -> None:
        while not self._closing.is_set():
            self.service.changed.clear()
            try:
                self.service.scheduler.start_what_can_run()
                self.service.scheduler.kill_hung_jobs()
                self._gate.end_revoked_calls()
                if self._tls:
                    self._tls.renew()
                self.service.expire()
            except Exception:  # this thread must outlive a passing fault of the disk
                _log.exception("housekeeping failed")
            self.service.changed.wait(_ROUND_SECONDS)


def _bind(server: grpc.Server, ports: Ports, tls: Certificates | None) -> str:
    try:
        if tls:
            port = server.add_secure_port(ports.listen, tls.credentials())
        else:
            port = server.add_insecure_port(ports.listen)
    except RuntimeError as error:
        raise _cannot_listen(ports.listen) from error
    return f"{split_address(ports.listen)[0]}:{port}"


def _cannot_listen(address: str) -> InputError:
    return InputError(f"cannot listen on {address}: the port is taken, or the host is not this one")
