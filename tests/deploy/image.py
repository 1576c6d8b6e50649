"""What deploy/Dockerfile would build, made without Docker from the same files."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from collections import defaultdict
from pathlib import Path

from tests.isolation import ROOT


def read_stages():
    """For each stage of the Dockerfile, the arguments of its instructions by name."""
    stages = []
    for line in (ROOT / "deploy/Dockerfile").read_text().replace("\\\n", " ").splitlines():
        if line.strip() and not line.startswith("#"):
            instruction, _, arguments = line.partition(" ")
            if instruction == "FROM":
                stages.append(defaultdict(list))
            stages[-1][instruction].append(arguments)
    return stages


class Image:
    """Our wheel in an environment of its own. Other packages and the system are this machine's."""

    def __init__(self, folder):
        build, final = read_stages()
        self.environment = _variables(final)
        self.entrypoint = json.loads(final["ENTRYPOINT"][0])
        self.user, self.group = map(int, final["USER"][0].split(":"))
        self.workdir = final["WORKDIR"][0]
        made = final["RUN"][0].partition("install ")[2].split()
        self.owned_folders = [word for word in made if word.startswith("/")]
        self.files = {}  # a path in the image: the path here
        for copy in final["COPY"]:
            *options, source, target = copy.split()
            self.files[target] = _install(build, folder, target) if options else ROOT / source


def _variables(stage):
    return dict(pair.split("=") for pair in shlex.split(" ".join(stage["ENV"])))


def _install(stage, folder, prefix):
    source, environment = folder / "source", folder / "environment"
    source.mkdir(parents=True)
    ignored = [Path(line).name for line in (ROOT / ".dockerignore").read_text().split()]
    for *names, target in map(str.split, stage["COPY"]):
        for path in (ROOT / name for name in names):
            if path.is_dir():
                shutil.copytree(path, source / target, ignore=shutil.ignore_patterns(*ignored))
            else:
                shutil.copy(path, source / target)

    def python(*arguments):
        command = [sys.executable, "-m", *arguments]
        # Without the minute of compiling; test_install.py and test_deployment.py cover that.
        quick = os.environ | {"HATCH_BUILD_NO_HOOKS": "1"}
        subprocess.run(command, cwd=source, env=quick, check=True)

    python("hatchling", "build", "--target", "wheel")
    python("venv", "--without-pip", environment)
    (wheel,) = source.glob("dist/*.whl")
    python("pip", "--python", environment, "install", "--no-index", "--no-deps", wheel)
    (packages,) = environment.glob("lib/python*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    for script in (environment / "bin/minorant", Path(sysconfig.get_path("scripts")) / "ray"):
        if script.exists():
            code = script.read_text().partition("\n")[2]
            (moved := environment / "bin" / script.name).write_text(
                f"#!{prefix}/bin/python\n{code}"
            )
            moved.chmod(0o755)
    return environment
