"""A devnet of two validators, one with shared keys, and a prover, and its metrics."""

import json
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from processes import get, running, wait_until
from project import Metric

BASE_PORTS = range(19000, 19901, 100)
FLAGS = ["--validators=2", "--blocks-per-batch=4", "--prover", "--threshold=3-of-4", "--no-restart"]


@dataclass(frozen=True)
class Service:
    cluster: str
    validator: str
    kind: str
    admin: str
    pid: int


@contextmanager
def devnet(albatross: Path, work: Path) -> Iterator[list[Service]]:
    """Runs on the first base port whose range is free."""
    for port in BASE_PORTS:
        with _attempt(albatross, work / f"devnet-{port}", port) as services:
            if services:
                yield services
                return
    sys.exit("FAILED: the devnet found no free range of ports")


@contextmanager
def _attempt(albatross: Path, folder: Path, port: int) -> Iterator[list[Service]]:
    """Gives the services once all are ready, or none if a port was taken."""
    log = folder.with_suffix(".log")
    command = [str(albatross), "devnet", "--dir", str(folder), "--base-port", str(port), *FLAGS]
    with running(command, log) as process:

        def unready() -> Iterator[str]:
            if process.poll() is None:
                for service in _services(folder):
                    if not service.pid:
                        yield f"the {service.kind} of {service.cluster} has not started"
                    # A prover yields to all else, so a busy machine may never see it ready.
                    get(f"{service.admin}/{'livez' if service.kind == 'prover' else 'readyz'}")

        wait_until(f"the devnet on port {port} is ready, or has given up", unready)
        if process.poll() is None:
            yield _services(folder)
        elif "already in use" in log.read_text():
            yield []
        else:
            sys.exit(f"FAILED: the devnet ended with status {process.returncode}")


def _services(folder: Path) -> list[Service]:
    return [
        Service(node["name"], node["validators"][0], each["kind"], each["admin"], each["pid"])
        for node in json.loads((folder / "devnet.json").read_text())["nodes"]
        for each in node["services"]
    ]


def exported_metrics(services: Sequence[Service]) -> dict[str, Metric]:
    metrics: dict[str, Metric] = {}
    for service in services:
        text = get(f"{service.admin}/metrics")
        for name, kind in re.findall(r"^# TYPE (\w+) (\w+)$", text, re.MULTILINE):
            series = re.findall(rf"^{name}(?:_count)?\{{(.*)\}} ", text, re.MULTILINE)
            labels = frozenset(re.findall(r'(\w+)="', ",".join(series)))
            known = metrics.get(name, Metric(kind, labels, frozenset()))
            metrics[name] = Metric(kind, known.labels | labels, known.services | {service.kind})
    return metrics
