"""Rewrites the generated code: `python proto/generate.py`, in an environment of its own.

Use the grpcio-tools named below. Later ones write code that refuses to load with a grpcio or
protobuf older than their own, and users install minorant beside tools that hold those back.
"""

import sys
from importlib.metadata import version
from pathlib import Path

from grpc_tools import protoc

GENERATOR = "1.60.0"  # the floor of grpcio in pyproject.toml
ROOT = Path(__file__).resolve().parent

if __name__ == "__main__":
    if version("grpcio-tools") != GENERATOR:
        sys.exit(f"this needs grpcio-tools=={GENERATOR}")
    outputs = [f"--{kind}_out={ROOT}" for kind in ("python", "pyi", "grpc_python")]
    sources = sorted(str(path) for path in ROOT.glob("minorant_proto/v*/*.proto"))
    sys.exit(protoc.main(["protoc", f"--proto_path={ROOT}", *outputs, *sources]))
