"""The Docker engine, and the image that scripts/test-containers.sh has built."""

import subprocess

from harness import TIMEOUT
from pooled import PLANS

IMAGE = "flexaladin:test"
SITES = [plan.stem for plan in PLANS]


def docker(*arguments):
    done = subprocess.run(["docker", *arguments], capture_output=True, text=True, timeout=TIMEOUT)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr
