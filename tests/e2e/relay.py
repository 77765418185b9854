"""A loopback TCP relay that can delay, stall and cut the links through it."""

import contextlib
import select
import socket
import threading
import time


class Link:
    def __init__(self, near, far):
        self.ends = {near: far, far: near}
        self.stalled = False
        self.open = True


class Relay:
    def __init__(self, target):
        host, port = target.split(":")
        self._target = (host, int(port))
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self.delay = 0  # Seconds added to each piece of data.
        self.idle_limit = None  # Seconds without data after which a link is cut.
        self.links = []
        threading.Thread(target=self._accept, daemon=True).start()

    def stall(self):
        """The present links carry nothing more, not even a close. New ones work."""
        for link in self.links:
            link.stalled = True

    def cut(self):
        for link in self.links:
            link.open = False

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self.cut()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                try:
                    link = Link(near, socket.create_connection(self._target))
                except OSError:
                    near.close()
                    continue
                self.links.append(link)
                threading.Thread(target=self._carry, args=(link,), daemon=True).start()

    def _carry(self, link):
        last_data = time.monotonic()
        with contextlib.suppress(OSError):
            for end in link.ends:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while link.open and time.monotonic() - last_data < (self.idle_limit or 1e9):
                for end in select.select([] if link.stalled else list(link.ends), [], [], 0.01)[0]:
                    if link.stalled:
                        break
                    data = end.recv(1 << 16)
                    link.open &= bool(data)
                    time.sleep(self.delay)
                    link.ends[end].sendall(data)
                    last_data = time.monotonic()
        for end in link.ends:
            end.close()
