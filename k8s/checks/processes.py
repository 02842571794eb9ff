"""Runs each service of a validator with a prover alone, on loopback, from files laid out as a kubelet mounts them."""

import os
import socket
import subprocess
import time
from contextlib import ExitStack
from http.client import HTTPConnection
from pathlib import Path

from . import journal, settings, volumes
from .model import Faults, Rendering, Workload

PATIENCE_SECONDS = 60


def check(rendering: Rendering, node: Path, work: Path) -> Faults:
    for workload in rendering.workloads():
        root = work / "pods" / workload.name
        mount(rendering, workload, node, root)
        paths = settings.paths(settings.of(rendering, workload))
        flags = [f"--set={key}={root}{path}" for key, path in paths.items()]
        if workload.name == "signer":
            with start(rendering, workload, root, flags, 0, remote="") as signer:
                try:
                    signer.wait(PATIENCE_SECONDS)
                finally:
                    signer.kill()
            if "there is no journal" not in (root / "log").read_text() or list(root.glob("data/**/journal")):
                yield f"on an empty volume the signer must exit and create no journal: {(root / 'log').read_text()}"
            yield from journal.check(rendering, workload, root, flags)
        yield from probe(rendering, workload, root, flags)


def mount(rendering: Rendering, workload: Workload, node: Path, root: Path) -> None:
    for path, volume in workload.mounts().items():
        folder = Path(f"{root}{path}")
        folder.mkdir(parents=True)
        if files := volumes.content(rendering, workload.namespace, volume, node):
            (folder / "..version").mkdir()
            (folder / "..data").symlink_to("..version")
            for name, data in files.items():
                (folder / "..version" / name).write_bytes(data)
                (folder / "..version" / name).chmod(volume.get("secret", {}).get("defaultMode", 0o644))
                (folder / name).symlink_to(f"..data/{name}")
        else:
            (folder / "lost+found").mkdir()


def start(
    rendering: Rendering, workload: Workload, root: Path, flags: list[str], admin_port: int, remote: str
) -> subprocess.Popen[bytes]:
    effective = settings.of(rendering, workload)
    _, flag, config, *own_flags = workload.container["args"]
    command = ["albatross", workload.name, flag, f"{root}{config}", *own_flags, *flags]
    command += [
        f"--set={key}.listen=127.0.0.1:{admin_port * (key == 'admin')}" for key in settings.listeners(effective)
    ]
    command += [f"--set={key}={remote}" for key in settings.remotes(effective)]
    command += ["--set=p2p.peers="] * ("p2p" in effective)
    with (root / "log").open("w") as log:
        return subprocess.Popen(command, env=os.environ | workload.environment(), stdout=log, stderr=log)


def probe(rendering: Rendering, workload: Workload, root: Path, flags: list[str]) -> Faults:
    with ExitStack() as stack:
        # Both ports stay ours. Nothing listens on the first, which stands for the services that are away. The service
        # can listen on the second because, on Linux, both sockets allow reuse.
        away, admin = (stack.enter_context(socket.socket()) for _ in range(2))
        admin.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        away.bind(("127.0.0.1", 0))
        admin.bind(("127.0.0.1", 0))
        port = admin.getsockname()[1]
        process = stack.enter_context(
            start(rendering, workload, root, flags, port, f"127.0.0.1:{away.getsockname()[1]}")
        )
        stack.callback(process.kill)
        deadline = time.monotonic() + PATIENCE_SECONDS
        while '"started"' not in (log := (root / "log").read_text()):
            if process.poll() is not None or time.monotonic() > deadline:
                yield f"{workload} does not start: {log}"
                return
            time.sleep(0.05)
        for name, statuses in {"startupProbe": [200], "livenessProbe": [200], "readinessProbe": [200, 503]}.items():
            if (status := get(port, workload.container[name]["httpGet"]["path"])[0]) not in statuses:
                yield f"{workload} answers its {name} with {status}"
        for scaler in rendering.all("HorizontalPodAutoscaler"):
            if scaler["spec"]["scaleTargetRef"]["name"] == workload.name:
                for metric in (entry["pods"]["metric"]["name"] for entry in scaler["spec"]["metrics"]):
                    if f"\n{metric} " not in get(port, "/metrics")[1]:
                        yield f"{workload} has no metric {metric} to scale on"


def get(port: int, path: str) -> tuple[int, str]:
    connection = HTTPConnection("127.0.0.1", port, timeout=PATIENCE_SECONDS)
    try:
        connection.request("GET", path)
        response = connection.getresponse()
        return response.status, response.read().decode()
    finally:
        connection.close()
