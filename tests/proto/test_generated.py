import re
import subprocess
import sys
import tomllib

from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet

from minorant_proto.v1 import jobs_pb2, oracle_pb2, pool_pb2
from tests.isolation import ROOT

V1 = ROOT / "proto/minorant_proto/v1"


def without_json_names(messages):
    for message in messages:
        without_json_names(message.nested_type)
        for field in message.field:
            field.ClearField("json_name")


def test_the_generated_code_is_that_of_the_proto_files(tmp_path):
    flags = [f"--proto_path={ROOT / 'proto'}", f"--descriptor_set_out={tmp_path / 'set'}"]
    sources = sorted(V1.glob("*.proto"))
    subprocess.run([sys.executable, "-m", "grpc_tools.protoc", *flags, *sources], check=True)
    compiled = FileDescriptorSet.FromString((tmp_path / "set").read_bytes()).file
    for file, module in zip(compiled, (jobs_pb2, oracle_pb2, pool_pb2), strict=True):
        without_json_names(file.message_type)
        assert file == FileDescriptorProto.FromString(module.DESCRIPTOR.serialized_pb)


def test_the_floors_admit_no_runtime_that_the_generated_code_refuses():
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    floors = dict(entry.split(">=") for entry in needed if ">=" in entry)
    generated = "".join(file.read_text() for file in V1.glob("*.py"))

    def numbers(version):
        return [*map(int, version.split(".")), 0, 0][:3]

    for package, mark in (("protobuf", "Python Version: "), ("grpcio", "GENERATED_VERSION = '")):
        versions = re.findall(mark + r"([\d.]+)", generated)
        assert numbers(floors[package]) >= max(map(numbers, versions), default=[0])
