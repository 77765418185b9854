"""How to reach a coordinator or a hub."""

import base64
import ipaddress
import logging
import os
import re
import threading
import weakref
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Any

import grpc

from flexaladin._protocol import MAX_MESSAGE_BYTES
from flexaladin._proxy import Proxy, unused_proxy_hint

_log = logging.getLogger("flexaladin")

_KEEPALIVE_SECONDS = 20
_CHANNEL_OPTIONS = [
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    ("grpc.keepalive_time_ms", _KEEPALIVE_SECONDS * 1000),
    # gRPC also gives this time to the kernel, as the longest that a connection may be unable to
    # send. It must be long, since a slow proxy takes bytes in bursts, with stalls between.
    ("grpc.keepalive_timeout_ms", 6 * _KEEPALIVE_SECONDS * 1000),
    # This finds a dead link. An older gRPC, such as 1.51, knows only the time above.
    ("grpc.http2.ping_timeout_ms", _KEEPALIVE_SECONDS // 2 * 1000),
    # The pings that size the window have that time-out too, and their answers wait behind any long
    # message. So the window is fixed.
    ("grpc.http2.bdp_probe", 0),
    ("grpc.http2.lookahead_bytes", 16 << 20),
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


class Channel:
    """A gRPC channel on which a small call goes out twice in each keepalive.

    A long message in one direction holds up gRPC's pings. These calls, or the server's probes,
    still get through in the other, and gRPC does not ping a link from which it hears.
    """

    def __init__(self, channel: grpc.Channel) -> None:
        self.grpc = channel
        self._check: Any = channel.unary_unary("/grpc.health.v1.Health/Check")
        self._closed = threading.Event()
        # The thread must not keep a forgotten channel alive.
        weakref.finalize(self, self._closed.set)
        threading.Thread(target=_beat, args=[self._check, self._closed], daemon=True).start()

    def echo(self) -> None:
        """Returns once all that was sent before has arrived, or the connection is lost."""
        _call(self._check, timeout=None)

    def close(self) -> None:
        self._closed.set()
        self.grpc.close()


def _call(check: Any, timeout: float | None) -> None:
    # A closed channel raises ValueError.
    with suppress(grpc.RpcError, ValueError):
        check(b"", timeout=timeout)


def _beat(check: Any, closed: threading.Event) -> None:
    while not closed.wait(_KEEPALIVE_SECONDS / 2):
        _call(check, timeout=1)


class Endpoint:
    """A checked address, with its credentials. Raises ValueError with what is wrong."""

    def __init__(
        self,
        server: str,
        tls: str | os.PathLike[str] | Tls | None,
        insecure: bool,
        proxy: str | None = None,
    ) -> None:
        host, _, port = server.rpartition(":")
        if not (host and port.isdecimal() and 0 < int(port) < 65536):
            raise ValueError(f"server is {server!r}, but must be HOST:PORT")
        self.proxy = Proxy.parse(proxy) if proxy else None
        for hop in [server, self.proxy.address] if self.proxy else [server]:
            if tls is None and not insecure and not _is_loopback(hop.rpartition(":")[0]):
                raise ValueError(
                    f"{hop} is not a loopback address, so it needs tls, or insecure=True"
                )
        if tls is not None and not isinstance(tls, Tls):
            tls = Tls(Path(tls, "ca.crt"), Path(tls, "tls.crt"), Path(tls, "tls.key"))
        self.server, self.host, self.port, self.tls = server, host.strip("[]"), int(port), tls
        self._credentials = _load_credentials(tls) if tls else None

    def open_channel(self) -> Channel:
        target = f"dns:///{self.proxy.address if self.proxy else self.server}"
        options = [
            *_CHANNEL_OPTIONS,
            *(self.proxy.channel_options(self.server) if self.proxy else []),
        ]
        if self._credentials:
            return Channel(grpc.secure_channel(target, self._credentials, options))
        return Channel(grpc.insecure_channel(target, options))

    def hint(self) -> str:
        """What to add to a message that the server cannot be reached."""
        return (
            f"; that is through the proxy at {self.proxy.address}"
            if self.proxy
            else unused_proxy_hint()
        )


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
    _warn_of_expiry(tls.cert, contents[-1])
    return grpc.ssl_channel_credentials(*contents)


def _warn_of_expiry(path: str | os.PathLike[str], pem: bytes) -> None:
    # The standard library reads no certificate from a file. In DER, the two dates stand side by
    # side as text, and have this form up to the year 2049.
    for block in re.findall(rb"-----BEGIN CERTIFICATE-----([^-]+)", pem):
        with suppress(ValueError):
            if dates := re.search(rb"\x17\x0d\d{12}Z\x17\x0d(\d{12})Z", base64.b64decode(block)):
                end = datetime.strptime(dates[1].decode() + "Z", "%y%m%d%H%M%S%z")
                if end - datetime.now(timezone.utc) < timedelta(days=30):
                    _log.warning(
                        "the certificate %s expires at %s; have a new one issued", path, end
                    )
