"""Starts the built program's processes, watches them, and checks their results."""

import json
import os
import re
import socket
import subprocess
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
BUILD = Path(os.environ.get("FLEXALADIN_BUILD", ROOT / "build"))
PROGRAM = BUILD / "flexaladin"
SANITIZED = os.environ.get("FLEXALADIN_SANITIZED") == "ON"
# Only a hang takes this long; no test depends on the machine's speed.
TIMEOUT = 240


def wait_until(condition, what):
    limit = time.monotonic() + TIMEOUT
    while not (value := condition()):
        assert time.monotonic() < limit, (
            f"timed out waiting for {what() if callable(what) else what}"
        )
        time.sleep(0.005)
    return value


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def overriding(usual, arguments):
    """Both lists of flags, without those of the first that the second has too."""
    kept, skipping = [], False
    for part in usual:
        if str(part).startswith("--"):
            skipping = part in arguments
        if not skipping:
            kept.append(part)
    return [*kept, *arguments]


def reserve_port():
    """A server can listen on this socket's port, but nobody else is given it at random."""
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    return holder


class Process:
    def __init__(self, command, stem, **options):
        self._out, self._err = stem.with_suffix(".out"), stem.with_suffix(".err")
        with self._out.open("w") as out, self._err.open("w") as err:
            self.popen = subprocess.Popen(
                [str(part) for part in command], stdout=out, stderr=err, **options
            )

    @property
    def out(self):
        return self._out.read_text()

    @property
    def log(self):
        return self._err.read_text(errors="replace")

    @property
    def running(self):
        return self.popen.poll() is None

    def wait(self):
        wait_until(lambda: not self.running, lambda: f"its end:\n{self.log[-3000:]}")
        return self.popen.returncode

    def expect(self, code, *texts):
        assert self.wait() == code, self.log[-3000:]
        for text in texts:
            assert text in self.log, self.log[-3000:]
        return self

    def await_log(self, pattern, times=1):
        def matches():
            was_running = self.running
            found = list(re.finditer(pattern, self.log))
            assert was_running or len(found) >= times, f"no {pattern!r} in:\n{self.log[-3000:]}"
            return found[times - 1] if len(found) >= times else None

        return wait_until(matches, lambda: f"{pattern!r} in:\n{self.log[-3000:]}")

    def signal(self, number):
        self.popen.send_signal(number)

    def kill(self):
        self.popen.kill()
        self.popen.wait()

    def memory_kib(self, field="VmRSS"):
        status = Path(f"/proc/{self.popen.pid}/status").read_text()
        return int(re.search(rf"{field}:\s+(\d+)", status)[1])


class Lab:
    """One test's processes, with a folder and an address of its own."""

    def __init__(self, folder):
        self.folder = folder
        self.out = folder / "out"
        self._port = reserve_port()
        self.address = f"127.0.0.1:{self._port.getsockname()[1]}"
        self.processes = []

    def start(self, *arguments, program=PROGRAM, **options):
        stem = self.folder / f"process-{len(self.processes)}"
        self.processes.append(Process([program, *arguments], stem, **options))
        return self.processes[-1]

    def run(self, *arguments, command="run", **options):
        return self.start(command, *overriding(["--out", self.out], arguments), **options)

    def server(self, *arguments, **options):
        flags = overriding(["--listen", self.address], arguments)
        return self.run(*flags, command="server", **options)

    def client(self, data, *arguments, **options):
        site = ["--server", self.address, "--name", Path(data).stem, "--data", data]
        return self.start("client", *overriding(site, arguments), **options)

    def quadratic_agent(self, name, center, dimension=2, delay="0s"):
        program = BUILD / "tests" / "quadratic_agent"
        return self.start(self.address, name, dimension, center, delay, program=program)

    def certs(self, *sites, folder="certs"):
        out = self.folder / folder
        self.start("certs", "--out", out, "--host", "coordinator", "--site", *sites).expect(0)
        return out

    def status(self, *arguments, **options):
        return self.start("status", *overriding(["--server", self.address], arguments), **options)

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def result(self):
        return json.loads((self.out / "result.json").read_text())

    def site(self, name):
        return next(site for site in self.result()["sites"] if site["name"] == name)

    def estimates(self):
        return [coefficient["estimate"] for coefficient in self.result()["coefficients"]]

    def close(self):
        for process in self.processes:
            process.kill()
        self._port.close()
        for process in self.processes:
            assert not re.search("Sanitizer|runtime error", process.log), process.log[-5000:]
