"""Run clang-tidy on each file whose content, headers, flags or checks have not passed before.

Usage: tidy.py BUILD_DIR CACHE_DIR FILE...
"""

import hashlib
import json
import os
import shlex
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

TIDY = "clang-tidy-16"


@cache
def digest(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest()


def read_inputs(build: Path, compiled: set[Path]) -> dict[Path, list[Path]]:
    """Each source, with every file that the compiler read along with it.

    The first is the one that was compiled, which in a unity build includes the source.
    """
    listing = subprocess.check_output(["ninja", "-C", build, "-t", "deps"], text=True)
    inputs: dict[Path, list[Path]] = {}
    for record in listing.split("\n\n"):
        paths = [Path(os.path.normpath(build / line.strip())) for line in record.splitlines()[1:]]
        if paths and paths[0] in compiled:
            inputs |= {path: paths for path in paths if path.suffix == ".cc"}
    return inputs


def passes_together(sources: list[Path], command: str, build: Path) -> bool:
    """Headers take most of the time, so one target's sources are read as one file."""
    arguments = shlex.split(command)
    flags = arguments[1 : arguments.index("-o")]
    with tempfile.NamedTemporaryFile("w", suffix=".cc") as merged:
        merged.writelines(f'#include "{source}"  // NOLINT\n' for source in sources)
        merged.flush()
        settings = ["--quiet", f"--config-file={Path('.clang-tidy').resolve()}"]
        done = subprocess.run(
            [TIDY, *settings, merged.name, "--", *flags], cwd=build, capture_output=True, text=True
        )
    if done.returncode != 0:
        print(done.stdout, done.stderr, flush=True)
    return done.returncode == 0


def main(build: Path, passed: Path, sources: list[Path]) -> int:
    database = json.loads((build / "compile_commands.json").read_text())
    compiled = {Path(entry["file"]): entry["command"] for entry in database}
    inputs = read_inputs(build, set(compiled))
    commands = {source: compiled[paths[0]] for source, paths in inputs.items()}
    if unbuilt := [str(source) for source in sources if source not in inputs]:
        sys.exit(f"not compiled in {build}; run scripts/test.sh first: {', '.join(unbuilt)}")
    settings = subprocess.check_output([TIDY, "--version"]) + digest(Path(".clang-tidy"))
    passed.mkdir(parents=True, exist_ok=True)

    def mark_of(source: Path) -> Path:
        key = hashlib.sha256(settings + commands[source].replace(str(Path.cwd()), "").encode())
        for path in [source, *inputs[source][1:]]:
            key.update(digest(path))
        return passed / key.hexdigest()

    # A command up to its target's object folder is the same for files that can be merged.
    groups: dict[str, list[Path]] = {}
    for source in sources:
        if not mark_of(source).exists():
            groups.setdefault(commands[source].partition(".dir/")[0], []).append(source)

    def passes(group: list[Path]) -> bool:
        if not passes_together(group, commands[group[0]], build):
            return False
        for source in group:
            mark_of(source).touch()
        return True

    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        verdicts = list(pool.map(passes, sorted(groups.values(), key=len, reverse=True)))
    print(f"clang-tidy: {verdicts.count(False)} of {len(verdicts)} changed targets have findings")
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    build_dir, cache_dir, *files = (Path(argument).resolve() for argument in sys.argv[1:])
    sys.exit(main(build_dir, cache_dir, files))
