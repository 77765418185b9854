"""How to reach a coordinator or a hub."""

import ipaddress
import os
from dataclasses import dataclass
from pathlib import Path

import grpc

from flexaladin._protocol import MAX_MESSAGE_BYTES

_CHANNEL_OPTIONS = [
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    ("grpc.keepalive_time_ms", 20_000),
    ("grpc.keepalive_timeout_ms", 10_000),
    ("grpc.http2.ping_timeout_ms", 10_000),
    # Otherwise pings stop after two, and a long wait hides a dead link.
    ("grpc.http2.max_pings_without_data", 0),
    # An https_proxy in the environment would divert even loopback traffic.
    ("grpc.enable_http_proxy", 0),
    ("grpc.use_local_subchannel_pool", 1),
]


@dataclass(frozen=True)
class Tls:
    """The PEM files for mutual TLS: the trusted authorities, a certificate, and its key."""

    ca: str | os.PathLike[str]
    cert: str | os.PathLike[str]
    key: str | os.PathLike[str]


class Endpoint:
    """A checked address, with its credentials. Raises ValueError with what is wrong."""

    def __init__(
        self, server: str, tls: str | os.PathLike[str] | Tls | None, insecure: bool
    ) -> None:
        host, _, port = server.rpartition(":")
        if not (host and port.isdecimal() and 0 < int(port) < 65536):
            raise ValueError(f"server is {server!r}, but must be HOST:PORT")
        if tls is None and not insecure and not _is_loopback(host):
            raise ValueError(
                f"{server} is not a loopback address, so it needs tls, or insecure=True"
            )
        if tls is not None and not isinstance(tls, Tls):
            tls = Tls(Path(tls, "ca.crt"), Path(tls, "tls.crt"), Path(tls, "tls.key"))
        self.server, self.host, self.port, self.tls = server, host.strip("[]"), int(port), tls
        self._credentials = _load_credentials(tls) if tls else None

    def open_channel(self) -> grpc.Channel:
        target = f"dns:///{self.server}"
        if self._credentials:
            return grpc.secure_channel(target, self._credentials, _CHANNEL_OPTIONS)
        return grpc.insecure_channel(target, _CHANNEL_OPTIONS)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"


def _load_credentials(tls: Tls) -> grpc.ChannelCredentials:
    contents = []
    for path in tls.ca, tls.key, tls.cert:
        try:
            contents.append(Path(path).read_bytes())
        except OSError as error:
            raise ValueError(f"cannot read {path}: {error.strerror}") from error
        # To gRPC, an empty list of authorities would mean the public ones.
        if b"-----BEGIN " not in contents[-1]:
            raise ValueError(f"{path} is not a PEM file")
    return grpc.ssl_channel_credentials(*contents)
