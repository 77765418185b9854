"""A loopback relay that delays all that passes through it, as a long link does."""

import queue
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress


def in_background(work: Callable[..., None], *arguments: object) -> None:
    def quietly() -> None:
        with suppress(OSError):
            work(*arguments)

    threading.Thread(target=quietly, daemon=True).start()


def carry(source: socket.socket, sink: socket.socket, delay: float) -> None:
    """Reads on while earlier pieces are under way, so that each is delayed only once."""
    under_way: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()

    def deliver() -> None:
        while True:
            due, piece = under_way.get()
            time.sleep(max(0, due - time.monotonic()))
            if not piece:
                sink.shutdown(socket.SHUT_WR)
                return
            sink.sendall(piece)

    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    in_background(deliver)
    with suppress(OSError):
        while piece := source.recv(1 << 16):
            under_way.put((time.monotonic() + delay, piece))
    under_way.put((0, b""))


def connect(near: socket.socket, target: tuple[str, int], delay: float) -> None:
    """Waits for the target to listen, so that no client has to back off."""
    for _ in range(6000):
        with suppress(ConnectionRefusedError):
            far = socket.create_connection(target)
            in_background(carry, near, far, delay)
            in_background(carry, far, near, delay)
            return
        time.sleep(0.01)


@contextmanager
def slow_link(target: str, round_trip: float) -> Iterator[str]:
    """Gives the address that leads to `target`."""
    host, port = target.split(":")
    with socket.create_server(("127.0.0.1", 0)) as listener:

        def accept() -> None:
            while True:
                in_background(connect, listener.accept()[0], (host, int(port)), round_trip / 2)

        in_background(accept)
        try:
            yield f"127.0.0.1:{listener.getsockname()[1]}"
        finally:
            listener.shutdown(socket.SHUT_RDWR)
