"""Run clang-tidy on each file whose content, headers, flags or checks have not passed before.

Usage: tidy.py BUILD_DIR CACHE_DIR FILE...
"""

import hashlib
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

TIDY = "clang-tidy-16"


@cache
def digest(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest()


def read_inputs(build: Path) -> dict[Path, list[Path]]:
    """Each compiled source, with every file that the compiler read for it."""
    listing = subprocess.check_output(["ninja", "-C", build, "-t", "deps"], text=True)
    inputs = {}
    for record in listing.split("\n\n"):
        paths = [Path(os.path.normpath(build / line.strip())) for line in record.splitlines()[1:]]
        if paths:
            inputs[paths[0]] = paths
    return inputs


def main(build: Path, passed: Path, sources: list[Path]) -> int:
    database = json.loads((build / "compile_commands.json").read_text())
    commands = {Path(entry["file"]): entry["command"] for entry in database}
    inputs = read_inputs(build)
    if unbuilt := [str(source) for source in sources if source not in inputs]:
        sys.exit(f"not compiled in {build}; run scripts/test.sh first: {', '.join(unbuilt)}")
    settings = subprocess.check_output([TIDY, "--version"]) + digest(Path(".clang-tidy"))
    passed.mkdir(parents=True, exist_ok=True)

    def passes(source: Path) -> bool:
        key = hashlib.sha256(settings + commands[source].replace(str(Path.cwd()), "").encode())
        for path in inputs[source]:
            key.update(digest(path))
        mark = passed / key.hexdigest()
        if mark.exists():
            return True
        done = subprocess.run(
            [TIDY, "--quiet", "-p", build, source], capture_output=True, text=True
        )
        if done.returncode == 0:
            mark.touch()
        else:
            print(done.stdout, done.stderr, flush=True)
        return done.returncode == 0

    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        failures = list(pool.map(passes, sources)).count(False)
    print(f"clang-tidy: {failures} of {len(sources)} files have findings")
    return 1 if failures else 0


if __name__ == "__main__":
    build_dir, cache_dir, *files = (Path(argument).resolve() for argument in sys.argv[1:])
    sys.exit(main(build_dir, cache_dir, files))
