"""One gRPC stream to the coordinator."""

import queue
import threading
from typing import Any

import grpc

from flexaladin._channel import Endpoint
from flexaladin._protocol import JOIN, AgentMessage, CoordinatorMessage


class Stream:
    """A thread reads while the caller solves: it answers probes and keeps the newest request."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._channel = endpoint.open_channel()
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
