"""One gRPC stream to the coordinator."""

import os
import queue
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import grpc

from flexaladin._objective import AgentError
from flexaladin._protocol import JOIN, MAX_MESSAGE_BYTES, AgentMessage, CoordinatorMessage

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


def load_credentials(tls: Tls) -> grpc.ChannelCredentials:
    contents = []
    for path in tls.ca, tls.key, tls.cert:
        try:
            contents.append(Path(path).read_bytes())
        except OSError as error:
            raise AgentError(f"cannot read {path}: {error.strerror}") from error
        # To gRPC, an empty list of authorities would mean the public ones.
        if b"-----BEGIN " not in contents[-1]:
            raise AgentError(f"{path} is not a PEM file")
    return grpc.ssl_channel_credentials(*contents)


class Stream:
    """A thread reads while the caller solves: it answers probes and keeps the newest request."""

    def __init__(self, server: str, credentials: grpc.ChannelCredentials | None) -> None:
        target = f"dns:///{server}"
        self._channel = (
            grpc.secure_channel(target, credentials, _CHANNEL_OPTIONS)
            if credentials
            else grpc.insecure_channel(target, _CHANNEL_OPTIONS)
        )
        self.why_ended = "the stream ended"
        self._outgoing: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._mailbox: list[Any] = []
        self._ended = False
        self._changed = threading.Condition()
        join: Any = self._channel.stream_stream(
            JOIN, AgentMessage.SerializeToString, CoordinatorMessage.FromString
        )
        call = join(iter(self._outgoing.get, None))
        self._reader = threading.Thread(target=self._read, args=[call], daemon=True)
        self._reader.start()

    def send(self, message: Any) -> None:
        self._outgoing.put(message)

    def receive(self, timeout: float | None = None) -> Any:
        """None once the stream has ended, or if the time passes."""
        with self._changed:
            self._changed.wait_for(lambda: self._mailbox or self._ended, timeout)
            return self._mailbox.pop(0) if self._mailbox else None

    def close(self) -> None:
        self._outgoing.put(None)
        self._channel.close()
        self._reader.join()

    def _read(self, call: Any) -> None:
        try:
            for message in call:
                if message.HasField("probe"):
                    self.send(AgentMessage(probe_reply={}))
                else:
                    self._deliver(message)
        except grpc.RpcError:
            self.why_ended = call.details()
        finally:
            with self._changed:
                self._ended = True
                self._changed.notify()

    def _deliver(self, message: Any) -> None:
        with self._changed:
            if message.HasField("goodbye"):
                self._mailbox.clear()
            self._mailbox = [older for older in self._mailbox if not older.HasField("request")]
            self._mailbox.append(message)
            self._changed.notify()
