"""Does what docker-compose.yml says with namespaces in place of a Docker engine.

Each container has its own network, host name, processes and root folder, in which it finds the
image and its own volumes and nothing else of the project. It runs as the image's user.
"""

import os
import shlex
import subprocess
import sys
import sysconfig
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil
import yaml

from tests.isolation import ROOT
from tests.processes import wait_until

_SYSTEM = ["/usr", "/bin", "/sbin", "/lib", "/lib64", "/dev", "/sys", "/etc/ssl"]
_SYSTEM += ["/etc/alternatives", "/etc/ld.so.cache", sys.base_prefix, sysconfig.get_path("purelib")]


def read_compose(files=""):
    """The file as Compose understands it, with anchors and variables filled in."""
    command = ["docker-compose", "--profile", "client", "--profile", "ray", "config"]
    environment = os.environ | {"MINORANT_FILES": str(files)}
    return yaml.safe_load(subprocess.check_output(command, cwd=ROOT, env=environment))


def ip(words):
    subprocess.run(["ip", *words.split()], check=True)


class Container:
    def __init__(self, process, log, launch):
        self.process, self.log, self._launch = process, log, launch

    @property
    def pid(self):
        (first,) = psutil.Process(self.process.pid).children()
        return first.pid

    def wait(self):
        assert self.process.wait() == 0, self.log.read_text()

    def execute(self, *command):
        enter = ["nsenter", f"--target={self.pid}", "--net", "--mount", "--uts", "--pid"]
        return subprocess.run([*enter, *self._launch, *command], capture_output=True, text=True)

    def processes(self):
        return psutil.Process(self.pid).children(recursive=True)

    def find(self, name):
        for process in self.processes():
            with suppress(psutil.NoSuchProcess):
                if process.name() == name:
                    return process
        return None

    def freeze(self):
        for process in self.processes():
            process.suspend()

    def kill(self):
        self.process.kill()
        self.process.wait()


class Engine:
    def __init__(self, services, image, folder):
        self.services, self.containers = services, []
        self._image, self.folder = image, folder
        self._counts, self._networks = Counter(), {}
        self._hosts = folder / "hosts"
        self._hosts.write_text("127.0.0.1 localhost\n")
        subprocess.run(["mount", "-t", "tmpfs", "run", "/run"], check=True)  # for `ip netns`
        self._namespaces, self._started = {}, {}

    def up(self, name):
        """One container of the service, after those it depends on are as it wants them."""
        if name not in self._started:
            for other, wanted in self.services[name].get("depends_on", {}).items():
                if wanted["condition"] == "service_completed_successfully":
                    self.up(other).wait()
                else:
                    self.await_health(other)
            self._started[name] = self.start(name)
        return self._started[name]

    def is_healthy(self, name):
        container, (kind, *check) = self.up(name), self.services[name]["healthcheck"]["test"]
        assert kind == "CMD"
        assert container.process.poll() is None, container.log.read_text()
        return container.execute(*check).returncode == 0

    def await_health(self, name):
        wait_until(lambda: self.is_healthy(name), f"{name} to be healthy")

    def down(self, *names):
        for name in names:
            self._started.pop(name).kill()

    def start(self, name, replica=0):
        service, image = self.services[name], self._image
        self._counts[name] += 1
        root = self.folder / f"{name}-{self._counts[name]}"
        environment = image.environment | service.get("environment", {})
        launch = ["unshare", f"--root={root}", f"--wd={image.workdir}"]
        launch += [f"--setuid={image.user}", f"--setgid={image.group}", "env", "-i"]
        launch += [f"{variable}={value}" for variable, value in environment.items()]
        command = [*launch, *service.get("entrypoint", image.entrypoint), *service["command"]]
        host = f"{name}-{replica}"
        steps = [
            ["hostname", host],
            *self._mounts(service, root),
            ["touch", root / "ready"],
            command,
        ]
        script = " && ".join(shlex.join(map(str, step)) for step in steps) + "; exit $?"
        enter = ["nsenter", f"--net=/run/netns/{self._connect(name, host)}", "unshare"]
        enter += ["--mount", "--uts", "--pid", "--fork", "--kill-child", "sh", "-c", script]
        log = root.with_suffix(".log")
        with log.open("w") as output:
            process = subprocess.Popen(enter, stdout=output, stderr=output)
        wait_until(lambda: (root / "ready").exists() or process.poll() is not None, name)
        self.containers.append(Container(process, log, launch))
        return self.containers[-1]

    def volume(self, name):
        return self.folder / "volumes" / name

    def _connect(self, name, host):
        """A network namespace on the service's bridge, with an address known by its names."""
        if host not in self._namespaces:
            number = self._namespaces[host] = len(self._namespaces) + 1
            ip(f"netns add {host}")
            ip(f"-n {host} link set lo up")
            service = self.services[name]
            if service.get("network_mode") != "none":
                (network,) = service.get("networks", ["default"])
                if network not in self._networks:
                    self._networks[network] = len(self._networks)
                    ip(f"link add net-{network} up type bridge")
                address = f"10.77.{self._networks[network]}.{number}"
                ip(f"link add port{number} type veth peer eth0 netns {host}")
                ip(f"link set port{number} up master net-{network}")
                ip(f"-n {host} address add {address}/24 dev eth0")
                ip(f"-n {host} link set eth0 up")
                with self._hosts.open("a") as hosts:
                    hosts.write(f"{address} {name} {host}\n")
        return host

    def _mounts(self, service, root):
        image = self._image
        # First, or they would hide a Python environment that lies under /tmp.
        for target in (entry.partition(":")[0] for entry in service["tmpfs"]):
            yield ["mkdir", "-p", f"{root}{target}"]
            yield ["mount", "-t", "tmpfs", "scratch", f"{root}{target}"]
        binds = [(Path(path), path, "ro") for path in _SYSTEM if Path(path).exists()]
        binds += [(self._hosts, "/etc/hosts", "ro")]
        # /usr/local is the machine's, and read-only; the image has files of its own there.
        yield from self._bind(root, binds)
        yield ["mount", "-t", "tmpfs", "local", root / "usr/local/lib"]
        binds = [(source, target, "ro") for target, source in image.files.items()]
        for entry in service["volumes"]:
            source, target, mode = entry.split(":")
            if not source.startswith("/"):
                source = self._named_volume(source, target)
            binds.append((Path(source), target, mode))
        yield ["mkdir", "-p", f"{root}{image.workdir}", root / "proc", root / "tmp"]
        yield from self._bind(root, binds)
        yield ["mount", "-t", "proc", "proc", root / "proc"]
        yield ["mount", "-t", "tmpfs", "shared", root / "dev/shm"]

    def _bind(self, root, binds):
        for source, target, mode in binds:
            inside = Path(f"{root}{target}")
            yield ["mkdir", "-p", inside if source.is_dir() else inside.parent]
            if not source.is_dir():
                yield ["touch", inside]
            yield ["mount", "--rbind", "-o", mode, source, inside]

    def _named_volume(self, name, target):
        if not (folder := self.volume(name)).exists():
            folder.mkdir(parents=True)
            if target in self._image.owned_folders:
                os.chown(folder, self._image.user, self._image.group)
        return folder
