"""An HTTP proxy that opens tunnels on CONNECT."""

import base64
import os
import re
import socket
from dataclasses import dataclass, field
from urllib.parse import unquote_to_bytes

_HOST_AND_PORT = re.compile(r"([\w.-]+|\[[0-9a-fA-F:.]+\])(?::([0-9]{1,5}))?/?", re.ASCII)
_LONGEST_REPLY = 16 << 10


class ProxyRefusal(Exception):
    """A refusal that trying again would not mend."""


@dataclass(frozen=True)
class Proxy:
    host: str
    port: int
    # The value of the Proxy-Authorization header, or empty.
    authorization: str = field(repr=False)

    @staticmethod
    def parse(url: str) -> "Proxy":
        """The ValueError never quotes the URL, which may hold a password."""
        if url.lower().startswith("http://"):
            url = url[len("http://") :]
        elif "://" in url:
            raise ValueError("proxy must start with http://; TLS still runs inside it")
        user, at, place = url.rpartition("@")
        found = _HOST_AND_PORT.fullmatch(place)
        if not found or not 0 < int(found[2] or 80) < 65536:
            raise ValueError("proxy must be http://HOST:PORT or http://USER:PASSWORD@HOST:PORT")
        secret = base64.b64encode(unquote_to_bytes(user if ":" in user else user + ":")).decode()
        return Proxy(found[1], int(found[2] or 80), f"Basic {secret}" if at else "")

    @property
    def address(self) -> str:
        return f"{self.host}:{self.port}"

    def channel_options(self, server: str) -> list[tuple[str, str]]:
        """What gRPC sets for grpc.http_proxy, which itself would yield to no_proxy."""
        options = [("grpc.default_authority", server), ("grpc.http_connect_server", server)]
        header = ("grpc.http_connect_headers", f"Proxy-Authorization:{self.authorization}")
        return [*options, header] if self.authorization else options

    def open_tunnel(self, link: socket.socket, server: str) -> None:
        """Raises ProxyRefusal, or OSError for what may pass."""
        lines = [f"CONNECT {server} HTTP/1.0", f"Host: {server}"]
        lines += [f"Proxy-Authorization: {self.authorization}"] if self.authorization else []
        link.sendall("\r\n".join([*lines, "", ""]).encode())
        reply = b""
        while len(reply) < _LONGEST_REPLY and not reply.endswith(b"\r\n\r\n"):
            if not (byte := link.recv(1)):
                break
            reply += byte
        code = int(found[1]) if (found := re.match(rb"HTTP/\S+ (\d{3})", reply)) else 0
        name = f"the proxy at {self.address}"
        if code in (401, 407) and self.authorization:
            raise ProxyRefusal(f"{name} refused the user and password ({code})")
        if code in (401, 407):
            raise ProxyRefusal(f"{name} needs a password; write http://USER:PASSWORD@HOST:PORT")
        if code in (403, 405):
            raise ProxyRefusal(f"{name} does not allow a tunnel to {server} ({code})")
        if code // 100 != 2:
            raise ConnectionError(f"{name} could not reach {server}")


def unused_proxy_hint() -> str:
    """What to add to "cannot connect" if the environment names a proxy."""
    for variable in "https_proxy", "HTTPS_PROXY", "http_proxy", "HTTP_PROXY":
        if os.environ.get(variable):
            return f"; {variable} is set, but a proxy is used only if proxy= names it"
    return ""
