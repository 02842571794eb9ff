"""The settings that a container would run with, according to `albatross config check`."""

import json
import os
import subprocess
import tempfile
from functools import cache
from pathlib import PurePosixPath

from .model import Object, Rendering, Workload

# The service that each setting leads to.
DIALLED = {service: service for service in ("signer", "aggregator", "store", "gateway")}
DIALLED |= {"holders": "signer", "standby_store": "store", "proposers": "proposer"}


class Refused(Exception):
    pass


def of(rendering: Rendering, workload: Workload) -> Object:
    _, flag, path, *flags = workload.container["args"]
    if (flag, path) != ("--config", f"/etc/albatross/{workload.service}.toml"):
        raise Refused(f"{workload} must take --config /etc/albatross/{workload.service}.toml")
    file = PurePosixPath(path)
    name = workload.mounts()[str(file.parent)]["configMap"]["name"]
    config_map = rendering.find("ConfigMap", name, workload.namespace)
    if not config_map or file.name not in config_map["data"]:
        raise Refused(f"{workload} mounts no {path}")
    return load(workload.service, config_map["data"][file.name], tuple(workload.environment().items()), tuple(flags))


@cache
def load(service: str, text: str, variables: tuple[tuple[str, str], ...], flags: tuple[str, ...]) -> Object:
    with tempfile.NamedTemporaryFile("w", suffix=".toml") as file:
        file.write(text)
        file.flush()
        command = ["albatross", "config", "check", service, "--settings-only", "--json"]
        command += ["--config", file.name, *flags]
        result = subprocess.run(command, env=os.environ | dict(variables), capture_output=True, text=True, check=False)
    if result.returncode:
        raise Refused(f"config check refuses the {service}: {result.stderr.strip()}")
    settings: Object = json.loads(result.stdout)
    return settings


def remotes(settings: Object) -> dict[str, list[str]]:
    """The addresses that it dials, by service."""
    found: dict[str, list[str]] = {}
    for key, service in DIALLED.items():
        if value := settings.get(key):
            found.setdefault(service, []).extend(value if isinstance(value, list) else [value])
    return found


def listeners(settings: Object) -> dict[str, str]:
    return {key: value["listen"] for key, value in settings.items() if isinstance(value, dict) and "listen" in value}


def paths(settings: Object) -> dict[str, str]:
    top = {key: settings.get(key) for key in ("genesis", "data_dir", "keys_dir", "password_file")}
    tls = {f"grpc.{key}": settings["grpc"][key] for key in ("certificate", "key", "ca")}
    return {key: path for key, path in (top | tls).items() if path}
