"""One gRPC stream to the coordinator."""

import threading
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import grpc

from flexaladin._channel import Endpoint
from flexaladin._protocol import (
    JOIN,
    LARGE_ANSWER_BYTES,
    PIECE_BYTES,
    AgentMessage,
    CoordinatorMessage,
)


class Received(NamedTuple):
    """A message, and the numbers of all its pieces."""

    message: Any
    numbers: bytearray


class Reply(NamedTuple):
    """A message, and the buffers that are its numbers."""

    message: Any
    numbers: Sequence[Any] = ()

    def is_large_answer(self) -> bool:
        size = self.message.ByteSize() + sum(memoryview(each).nbytes for each in self.numbers)
        return bool(self.message.HasField("answer") and size > LARGE_ANSWER_BYTES)


def _in_pieces(reply: Reply) -> Iterator[Any]:
    buffers = [memoryview(each).cast("B") for each in reply.numbers]
    piece = {"total": sum(map(len, buffers))}
    for buffer in buffers:
        for first in range(0, len(buffer), PIECE_BYTES):
            yield AgentMessage(piece=piece, numbers=bytes(buffer[first : first + PIECE_BYTES]))
    yield reply.message


class Stream:
    """A thread reads while the caller solves: it answers probes and keeps the newest request."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._channel = endpoint.open_channel()
        self.why_ended = "the stream ended"
        self._outbox: list[Reply] = []
        self._mailbox: list[Received] = []
        self._ended = self._probed = self._done_sending = self._sending = False
        self._arrivals = 0
        self._changed = threading.Condition()
        join: Any = self._channel.grpc.stream_stream(
            JOIN, AgentMessage.SerializeToString, CoordinatorMessage.FromString
        )
        call = join(self._outgoing())
        self._reader = threading.Thread(target=self._read, args=[call], daemon=True)
        self._reader.start()

    def send(self, reply: Reply) -> None:
        """With a large answer it waits for the arrival."""
        large = reply.is_large_answer()
        with self._changed:
            self._outbox.append(reply)
            self._sending = True
            self._changed.notify_all()
        if large:
            self._await_delivery()

    def _await_delivery(self) -> None:
        # On a slow link, an answer to a request that came meanwhile would queue behind this one, be
        # stale on arrival, and hold up the next. So this waits for the arrival, and then briefly
        # for the request that the coordinator makes in its light.
        begun = time.monotonic()
        with self._changed:
            self._changed.wait_for(lambda: not self._sending or self._ended or self._done_sending)
            if self._sending:
                return
        self._channel.echo()
        with self._changed:
            before, grace = self._arrivals, (time.monotonic() - begun) / 20
            if self._mailbox and self._mailbox[0].message.HasField("request"):
                self._changed.wait_for(lambda: self._arrivals > before or self._ended, grace)

    def receive(self, timeout: float | None = None) -> Received | None:
        """None once the stream has ended, or if the time passes."""
        with self._changed:
            self._changed.wait_for(lambda: self._mailbox or self._ended, timeout)
            return self._mailbox.pop(0) if self._mailbox else None

    def close(self) -> None:
        with self._changed:
            self._done_sending = True
            self._changed.notify_all()
        self._channel.close()
        self._reader.join()

    def _outgoing(self) -> Iterator[Any]:
        transfer: Iterator[Any] = iter(())
        while True:
            with self._changed:
                if self._done_sending:
                    return
                # A probe must not wait for a long transfer, or the site would lose its name.
                message = AgentMessage(probe_reply={}) if self._probed else next(transfer, None)
                self._probed = False
                if message is None and self._outbox:
                    transfer = _in_pieces(self._outbox.pop(0))
                elif message is None:
                    self._sending = False
                    self._changed.notify_all()
                    self._changed.wait()
            if message is not None:
                yield message

    def _read(self, call: Any) -> None:
        numbers = bytearray()
        try:
            for message in call:
                numbers += message.numbers
                if message.HasField("piece"):
                    continue
                with self._changed:
                    if message.HasField("probe"):
                        self._probed = True
                    else:
                        self._deliver(Received(message, numbers))
                        numbers = bytearray()
                    self._changed.notify_all()
        except grpc.RpcError:
            self.why_ended = call.details()
        finally:
            with self._changed:
                self._ended = True
                self._changed.notify_all()

    def _deliver(self, received: Received) -> None:
        if received.message.HasField("goodbye"):
            self._mailbox.clear()
            # The coordinator waits for this, and the caller may be in the middle of an epoch.
            self._done_sending = True
        self._mailbox = [older for older in self._mailbox if not older.message.HasField("request")]
        self._mailbox.append(received)
        self._arrivals += 1
