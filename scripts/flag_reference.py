"""Print docs/reference/flags.md, from the program's own --help.

Usage: flag_reference.py PROGRAM > docs/reference/flags.md
"""

import re
import subprocess
import sys

INTRODUCTION = """# Flags

To list the flags of one command, with their defaults:

```sh
flexaladin submit --help
```

This page has those of all commands. [Command line](command-line.md#flags) says how to set them in
a file or the environment. `scripts/flag_reference.py` generates it, so do not edit it.
"""
# The machine decides these defaults.
MACHINE_DEFAULTS = ("--threads ", "--max-memory ")

Flag = tuple[str, str]


def help_of(program: str, *command: str) -> str:
    return subprocess.check_output([program, *command, "--help"], text=True)


def sections_in(text: str) -> dict[str, list[Flag]]:
    """Each heading of a command's help, with its flags and what they mean."""
    sections: dict[str, list[Flag]] = {}
    for heading, body in re.findall(r"^(\S.*):\n((?:  .*\n)+)", text, re.MULTILINE):
        # The meaning of a long flag stands on the next line.
        for line in re.sub(r"\n {3,}", "  ", body).splitlines():
            # A list that fills its column has only one space after its dots.
            flag, meaning = re.split(r" {2,}|(?<=\.\.\.) +", line.strip(), maxsplit=1)
            if flag.startswith(MACHINE_DEFAULTS):
                meaning = re.sub(r" \[[^[]*\]$", "", meaning)
            sections.setdefault(heading, []).append((flag, meaning))
    return sections


def main(program: str) -> None:
    commands = re.findall(r"^  ([a-z]+) ", help_of(program), re.MULTILINE)
    users: dict[str, dict[Flag, list[str]]] = {}
    for command in commands:
        for heading, flags in sections_in(help_of(program, command)).items():
            for flag in flags:
                users.setdefault(heading, {}).setdefault(flag, []).append(command)
    print(INTRODUCTION, end="")
    for heading, section in users.items():
        print(f"\n## {heading}\n\n| flag | meaning [default] | commands |\n|---|---|---|")
        for (name, meaning), having in section.items():
            shown = "all" if having == commands else ", ".join(having)
            escaped = re.sub(r"([|*_<])", r"\\\1", meaning)
            print(f"| `{name}` | {escaped} | {shown} |")


if __name__ == "__main__":
    main(sys.argv[1])
