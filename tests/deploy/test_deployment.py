import os
import shutil
import subprocess
import sys
import tomllib
from importlib.util import find_spec
from pathlib import Path
from pkgutil import resolve_name

import pytest
import yaml
from packaging.requirements import Requirement

from minorant.cli import COMMANDS
from tests.deploy.engine import read_compose
from tests.deploy.image import read_stages
from tests.isolation import ROOT, require_programs, run_isolated


@pytest.fixture(scope="module")
def services():
    require_programs("docker-compose")
    return read_compose()["services"]


def test_ports_are_published_on_loopback_alone(services):
    ports = [port for service in services.values() for port in service.get("ports", ())]
    assert len(ports) == 2
    assert all(port.startswith("127.0.0.1:") for port in ports)


def test_a_container_is_given_its_own_secrets_alone(services):
    holders = {}
    for name, service in services.items():
        for source, _, mode in (entry.split(":") for entry in service["volumes"]):
            if name != "setup" and not source.startswith("/"):
                holders.setdefault(source, set()).add(name)
                assert mode == "ro" or source == "state"
        assert not {"MINORANT_TOKEN", "RAY_AUTH_TOKEN"} & set(service.get("environment", ()))
    assert holders.pop("ray-secrets") == {"ray-head", "ray-worker"}
    assert all(len(names) == 1 for names in holders.values())


def test_the_image_pins_every_dependency_and_is_not_root():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lines = (ROOT / "deploy/constraints.txt").read_text().splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    for needed in map(
        Requirement, project["dependencies"] + project["optional-dependencies"]["ray"]
    ):
        assert pins[needed.name] in needed.specifier
    assert int(read_stages()[-1]["USER"][0].partition(":")[0]) > 0


@pytest.mark.parametrize("file", ["master.yaml", "workers.yaml"])
def test_kubernetes_runs_commands_that_exist_on_files_that_are_mounted(file, monkeypatch):
    *_, workload = yaml.safe_load_all((ROOT / "deploy/kubernetes" / file).read_text())
    (container,) = workload["spec"]["template"]["spec"]["containers"]
    environment = {entry["name"]: entry["value"] for entry in container["env"]}
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    probes = [part["exec"]["command"][1:] for key, part in container.items() if "Probe" in key]
    values, variables = [], set()
    for name, *words in [container["args"], *probes]:
        command = resolve_name(f"minorant.cli.{COMMANDS[name][0]}")
        values += command.make_context(name, words).params.values()
        variables |= {option.envvar for option in command.params}
    assert set(environment) <= variables
    mounts = tuple(mount["mountPath"] + "/" for mount in container["volumeMounts"])
    assert all(value.startswith(mounts) for value in values if str(value).startswith("/"))


def test_a_container_finds_the_kernels_that_were_compiled_with_its_image(tmp_path):
    built, packages = tmp_path / "built", tmp_path / "site-packages"
    (built / "minorant").mkdir(parents=True)
    (built / "minorant/kernel.py").write_text(
        "import numba\n"
        "@numba.njit(cache=True)\n"
        "def double(x): return 2 * x\n"
        "print(double(2), len(double.stats.cache_hits))\n"
    )
    plain = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}

    def run(*command, **variables):
        return subprocess.check_output(command, env=plain | variables, text=True).split()

    assert run(sys.executable, built / "minorant/kernel.py") == ["4", "0"]
    shutil.copytree(built, packages)
    command = ("sh", ROOT / "deploy/start.sh", sys.executable, packages / "minorant/kernel.py")
    assert run(*command, PACKAGES=packages, NUMBA_CACHE_DIR=tmp_path / "cache") == ["4", "1"]


@pytest.mark.timeout(900)
def test_the_compose_file_does_what_it_says(tmp_path):
    require_programs("docker-compose", "openssl", "nsenter")
    if os.geteuid() != 0:
        pytest.skip("only root can run the containers as the image's user")
    chosen = [] if find_spec("ray") else ["-k", "not ray_profile"]
    run_isolated(Path(__file__).with_name("isolated_compose.py"), tmp_path, "-x", *chosen)
