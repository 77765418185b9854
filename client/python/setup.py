"""Compiles the project's .proto files into the package, so it builds only inside a checkout."""

import subprocess
import sys
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

PROTO = Path(__file__).resolve().parent.parent.parent / "proto"


class BuildWithProtocol(build_py):
    def run(self) -> None:
        super().run()
        # Descriptors suit every version of the protobuf runtime, which generated code does not.
        target = Path(self.build_lib, "flexaladin", "protocol.binpb")
        flags = [f"-I{PROTO}", "--include_imports", f"--descriptor_set_out={target}"]
        protoc = [sys.executable, "-m", "grpc_tools.protoc"]
        files = [f"flexaladin/v1/{name}.proto" for name in ("coordinator", "hub", "solver")]
        subprocess.run([*protoc, *flags, *files], check=True)


setup(cmdclass={"build_py": BuildWithProtocol})
