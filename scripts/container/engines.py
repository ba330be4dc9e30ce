"""Two ways to build an image and to start a container of it."""

import ctypes
import json
import os
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol

from packaging.requirements import Requirement

from container import requirements
from container.requirements import ROOT

PORT = 8000

_CLONE_NEWNET = 0x40000000
_DEBIANS_PYTHON = "3.11"


def output(*command: str | Path) -> str:
    """Run a command that must succeed."""
    ended = subprocess.run(command, capture_output=True, text=True)
    if ended.returncode:
        sys.exit(f"FAILED: {shlex.join(map(str, command))}\n{ended.stdout}{ended.stderr}")
    return ended.stdout.strip()


@dataclass(frozen=True)
class Container:
    """The options of `docker run`. `mounts` maps a path inside to a folder outside."""

    image: str
    user: str | None = None
    mounts: dict[str, Path] = field(default_factory=dict)
    variables: dict[str, str] = field(default_factory=dict)
    read_only: bool = False
    entrypoint: str | None = None


class Engine(Protocol):
    """Everything that it makes is gone after `close`."""

    def build(self, name: str, arguments: dict[str, str]) -> str:
        """Build the Dockerfile, and return the image's name."""

    def config(self, image: str) -> dict[str, Any]:
        """The image's user, volumes, health check and so on."""

    def isolate(self) -> None:
        """Called between the last build and the first run."""

    def run(self, container: Container, *arguments: str, serves: bool = False) -> list[str]:
        """The command that runs it. One that `serves` is reached at `PORT` on loopback."""

    def beside_server(self, container: Container, *command: str) -> list[str]:
        """The command that runs another where the server is, as a health check is run."""

    def close(self) -> None:
        """Remove the images."""


def _build_arguments(arguments: dict[str, str]) -> list[str]:
    return [f"--build-arg={name}={value}" for name, value in arguments.items()]


def _is_for_debians_python(requirement: str) -> bool:
    """pip reads a marker for the Python that runs it, whatever `--python-version` says."""
    marker = Requirement(requirement).marker
    return marker is None or marker.evaluate({"python_version": _DEBIANS_PYTHON})


class Docker:
    """A Docker engine on this machine."""

    def __init__(self, base: str | None) -> None:
        self._base, self._name = {"BASE": base} if base else {}, f"sparseface-test-{os.getpid()}"
        self._images: list[str] = []

    @staticmethod
    def is_running() -> bool:
        """The client alone is not enough."""
        return bool(shutil.which("docker")) and not (
            subprocess.run(["docker", "info"], capture_output=True).returncode
        )

    def build(self, name: str, arguments: dict[str, str]) -> str:
        image, options = f"{self._name}:{name}", _build_arguments(self._base | arguments)
        output("docker", "build", "--network=host", f"--tag={image}", *options, ROOT)
        self._images.append(image)
        return image

    def config(self, image: str) -> dict[str, Any]:
        return dict(json.loads(output("docker", "image", "inspect", image))[0]["Config"])

    def isolate(self) -> None:
        pass

    def run(self, container: Container, *arguments: str, serves: bool = False) -> list[str]:
        options = [f"--volume={outer}:{inner}" for inner, outer in container.mounts.items()]
        options += [f"--env={name}={value}" for name, value in container.variables.items()]
        options += [f"--user={container.user}"] if container.user else []
        options += ["--read-only"] if container.read_only else []
        options += [f"--entrypoint={container.entrypoint}"] if container.entrypoint else []
        options += [f"--name={self._name}", f"--publish=127.0.0.1:{PORT}:{PORT}"] if serves else []
        return ["docker", "run", "--rm", *options, container.image, *arguments]

    def beside_server(self, container: Container, *command: str) -> list[str]:
        return ["docker", "exec", self._name, *command]

    def close(self) -> None:
        subprocess.run(["docker", "rm", "--force", self._name], capture_output=True)
        subprocess.run(["docker", "image", "rm", *self._images], capture_output=True)


class Buildah:
    """buildah builds, in a store of its own. It needs root, and no daemon or image registry.

    `buildah run` has no read-only root, and hides a mount at a VOLUME. So a container here is a
    chroot into the image, with the mounts, user, variables and command that Docker would give it.
    """

    def __init__(self, base: str | None, scratch: Path) -> None:
        self._scratch, self._roots = scratch, dict[str, str]()
        self._driver = "overlay"
        try:
            self._buildah("mount", probe := self._buildah("from", "scratch"))
            self._buildah("rm", probe)
        except SystemExit:  # As within another container. vfs copies each layer whole, and slowly.
            self._driver = "vfs"
        self._mounts: list[str] = []
        self._base = base or self._bootstrap()

    def _buildah(self, *arguments: str | Path) -> str:
        store = self._scratch / self._driver
        options = f"--storage-driver={self._driver}", f"--root={store}", f"--runroot={store}-run"
        return output("buildah", *options, *arguments)

    def _bootstrap(self) -> str:
        """A Debian base. Its pip reads a folder that is mounted for the build, so adds no size."""
        root, wheels = self._scratch / "debian", self._scratch / "wheels"
        packages = "--include=python3,python3-venv,python-is-python3,ca-certificates"
        output("debootstrap", "--variant=minbase", packages, "bookworm", root)
        for downloads in "var/cache/apt", "var/lib/apt/lists":
            shutil.rmtree(root / downloads)
        (root / "etc/pip.conf").write_text("[global]\nno-index = true\nfind-links = /wheels\n")
        output(
            *(sys.executable, "-m", "pip", "download", f"--dest={wheels}"),
            *(f"--python-version={_DEBIANS_PYTHON}", "--only-binary=:all:"),
            *filter(_is_for_debians_python, requirements.of_the_image()),
        )
        self._mounts = [f"--volume={wheels}:/wheels:ro"]
        working = self._buildah("from", "scratch")
        self._buildah("add", working, root, "/")
        self._buildah("config", "--env=PATH=/usr/sbin:/usr/bin:/sbin:/bin", working)
        self._buildah("commit", "--rm", "--format=docker", working, "localhost/base")
        return "localhost/base"

    def build(self, name: str, arguments: dict[str, str]) -> str:
        image = f"localhost/sparseface:{name}"
        self._buildah(
            *("bud", "--isolation=chroot", "--format=docker", "--layers", f"--tag={image}"),
            *self._mounts,
            *_build_arguments({"BASE": self._base} | arguments),
            ROOT,
        )
        self._roots[image] = self._buildah("mount", self._buildah("from", image))
        return image

    def config(self, image: str) -> dict[str, Any]:
        return dict(json.loads(self._buildah("inspect", "--type=image", image))["Docker"]["config"])

    def isolate(self) -> None:
        """Leave this thread and its children a network of loopback alone, where `PORT` is free."""
        if ctypes.CDLL(None, use_errno=True).unshare(_CLONE_NEWNET):
            sys.exit(f"FAILED: no network namespace: {os.strerror(ctypes.get_errno())}")
        output("ip", "link", "set", "lo", "up")

    def run(self, container: Container, *arguments: str, serves: bool = False) -> list[str]:
        config, root = self.config(container.image), self._roots[container.image]
        command = (
            [container.entrypoint, *arguments]
            if container.entrypoint
            else [*config["Entrypoint"], *(arguments or config["Cmd"])]
        )
        variables = [f"{name}={value}" for name, value in container.variables.items()]
        steps = [["mount", "--bind", root, root]]
        for inner, outer in container.mounts.items():
            steps.append(["mount", "--mkdir", "--bind", str(outer), root + inner])
        steps += [
            ["mount", "-t", "proc", "proc", f"{root}/proc"],
            ["mount", "-t", "tmpfs", "-o", "mode=755", "dev", f"{root}/dev"],
            ["cp", "-a", "/dev/null", "/dev/urandom", f"{root}/dev"],
            ["mount", "--mkdir", "-t", "tmpfs", "-o", "noexec,size=64m", "shm", f"{root}/dev/shm"],
            ["mount", "-o", f"remount,bind,{'ro' if container.read_only else 'rw'}", root],
            [
                *("exec", "chroot", f"--userspec={container.user or config['User']}", "--groups="),
                *(root, "env", "-i", "HOME=/", *config["Env"], *variables, *command),
            ],
        ]
        return ["unshare", "--mount", "sh", "-ec", "\n".join(map(shlex.join, steps))]

    def beside_server(self, container: Container, *command: str) -> list[str]:
        return self.run(replace(container, entrypoint=command[0]), *command[1:])

    def close(self) -> None:
        self._buildah("rm", "--all")  # This unmounts them. The store goes with the scratch folder.
