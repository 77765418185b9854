"""What the tests of the C++ packages and of the Python package share."""

import shutil

import numpy as np
from harness import ROOT, call
from scipy.optimize import root

HOMES = {"east": (9, 1), "north": (0, 9), "south": (4, -7)}
CUSTOM = ["--model", "custom"]


def make_git_url(folder):
    """A repository of the sources as they are now, committed or not."""
    for part in "client", "cmake", "common", "proto":
        shutil.copytree(ROOT / part, folder / part, ignore=shutil.ignore_patterns("build"))
    shutil.copy(ROOT / "CMakeLists.txt", folder)
    call("git", "init", "--initial-branch=main", cwd=folder)
    call("git", "add", ".", cwd=folder)
    author = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    call("git", *author, "commit", "--no-gpg-sign", "--no-verify", "-m", "Sources", cwd=folder)
    return folder.as_uri()


def meeting_point(scale=1):
    homes = scale * np.array(list(HOMES.values()))

    def slope(x):
        return ((x - homes).T / np.sqrt(1 + ((x - homes) ** 2).sum(1))).sum(1)

    return root(slope, homes.mean(0), tol=1e-13).x
