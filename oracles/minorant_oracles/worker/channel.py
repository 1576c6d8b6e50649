"""How workers and clients reach a master."""

import ipaddress
from dataclasses import dataclass, field

import grpc

from minorant_oracles.errors import InputError
from minorant_oracles.worker.duty import MAX_MESSAGE_BYTES

HEARTBEAT_SECONDS = 5.0

ChannelOptions = list[tuple[str, int]]


def heartbeat_options(seconds: float) -> ChannelOptions:
    """Ping a silent peer after `seconds`, and give it twice as long to answer.

    These are HTTP/2 pings, which gRPC's own threads send and answer. So an oracle may hold
    Python's lock for hours, while a stopped process or a cut cable is noticed.
    """
    interval = max(1, round(1000 * seconds))
    return [
        ("grpc.keepalive_time_ms", interval),
        ("grpc.keepalive_timeout_ms", 2 * interval),
        ("grpc.http2.ping_timeout_ms", 2 * interval),
        ("grpc.http2.max_pings_without_data", 0),
    ]


def is_loopback(address: str) -> bool:
    host = address.rpartition(":")[0].strip("[]")
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


@dataclass(frozen=True)
class Endpoint:
    """A master's address and what it takes to get in. Any of the PEM fields turns TLS on."""

    address: str
    token: str = field(default="", repr=False)
    authority: bytes | None = None  # the certificates that the master's must chain to
    certificate: bytes | None = None  # our own, for mutual TLS
    key: bytes | None = field(default=None, repr=False)
    heartbeat: float | None = HEARTBEAT_SECONDS
    insecure: bool = False  # whether the token may leave this machine without TLS

    def __post_init__(self) -> None:
        if self.token and not (self.encrypted or self.insecure or is_loopback(self.address)):
            raise InputError(
                f"{self.address} is beyond loopback, where the token would travel in the clear; "
                "give --tls-ca, or --insecure on a network you trust "
                "(in Python, tls_ca= or insecure=True)"
            )

    @property
    def metadata(self) -> tuple[tuple[str, str], ...]:
        return (("authorization", f"Bearer {self.token}"),)

    @property
    def encrypted(self) -> bool:
        return bool(self.authority or self.certificate)

    def channel(self) -> grpc.Channel:
        options = [
            ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
            # A new channel then really dials, instead of sharing an older one's back-off.
            ("grpc.use_local_subchannel_pool", 1),
            ("grpc.enable_http_proxy", int(not is_loopback(self.address))),
            ("grpc.enable_retries", 0),  # they would keep a copy of what a stream has sent
            *(heartbeat_options(self.heartbeat) if self.heartbeat else ()),
        ]
        if not self.encrypted:
            return grpc.insecure_channel(self.address, options)
        credentials = grpc.ssl_channel_credentials(self.authority, self.key, self.certificate)
        return grpc.secure_channel(self.address, credentials, options)
