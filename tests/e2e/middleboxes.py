"""What may stand between a site and its coordinator, on loopback."""

import base64
import contextlib
import queue
import socket
import threading
import time


def in_background(work, *arguments):
    def quietly():
        with contextlib.suppress(OSError):
            work(*arguments)

    threading.Thread(target=quietly, daemon=True).start()


class Middlebox:
    """Carries each connection to one address, at `rate` bytes a second in each direction.

    It takes all that it is given at once, so a sender learns nothing from TCP.
    """

    def __init__(self, target, rate=float("inf")):
        host, port = target.split(":")
        self._target, self.rate = (host, int(port)), rate
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self.carried = {"up": 0, "down": 0}
        in_background(self._accept)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def admits(self, _near):
        return True

    def _accept(self):
        while True:
            in_background(self._serve, self._listener.accept()[0])

    def _serve(self, near):
        with near, socket.create_connection(self._target) as far:
            if self.admits(near):
                in_background(self._carry, far, near, "down")
                self._carry(near, far, "up")

    def _carry(self, source, sink, direction):
        held = queue.SimpleQueue()

        def take():
            with contextlib.suppress(OSError):
                while data := source.recv(2000):
                    self.carried[direction] += len(data)
                    held.put(data)
            held.put(b"")

        in_background(take)
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while data := held.get():
            time.sleep(len(data) / self.rate)
            sink.sendall(data)
        sink.shutdown(socket.SHUT_RDWR)


class StallingMiddlebox(Middlebox):
    """Reads only as fast as it writes, so that the sender's window is shut most of the time."""

    def _carry(self, source, sink, direction):
        while data := source.recv(2000):
            self.carried[direction] += len(data)
            time.sleep(len(data) / self.rate)
            sink.sendall(data)
        sink.shutdown(socket.SHUT_RDWR)


class ConnectProxy(Middlebox):
    """Opens a tunnel only for one name, which need not resolve anywhere else."""

    def __init__(self, target, name, user_and_password):
        self._name = name.encode()
        self._secret = base64.b64encode(user_and_password.encode())
        super().__init__(target)

    def admits(self, near):
        request = b""
        while not request.endswith(b"\r\n\r\n") and (byte := near.recv(1)):
            request += byte
        words = request.split()
        if self._secret not in words:
            status = b"407 Proxy Authentication Required"
        else:
            status = b"200 OK" if words[:2] == [b"CONNECT", self._name] else b"403 Forbidden"
        near.sendall(b"HTTP/1.1 " + status + b"\r\n\r\n")
        return status == b"200 OK"
