"""The files under test, read into the shapes that the checks need."""

import json
import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

ROOT = Path(__file__).resolve().parents[2]
RULES = ROOT / "deploy/prometheus/alerts.yml"
RULE_TESTS = ROOT / "deploy/prometheus/alerts.test.yml"
RUNBOOKS = ROOT / "docs/runbooks.md"
METRIC_LIST = ROOT / "docs/reference/metrics.md"
SERVICES = frozenset({"signer", "proposer", "aggregator", "store", "gateway", "prover"})


@dataclass(frozen=True)
class Metric:
    kind: str
    labels: frozenset[str]
    services: frozenset[str]

    def __str__(self) -> str:
        return f"a {self.kind} with labels {sorted(self.labels)} on {sorted(self.services)}"


def alerts() -> list[Any]:
    return [
        rule for group in yaml.safe_load(RULES.read_text())["groups"] for rule in group["rules"]
    ]


def dashboards() -> dict[str, Any]:
    paths = sorted((ROOT / "dashboards").glob("*.json"))
    return {path.name: json.loads(path.read_text()) for path in paths}


def documented_metrics() -> dict[str, Metric]:
    """The table rows that start with a metric: `name{label}`, type, services."""
    row = r"^\| `((?:albatross|process)_\w+)(?:\{(.*?)\})?` \| (\w+) \| (.*?) \|"
    return {
        name: Metric(
            kind,
            frozenset(re.findall(r"\w+", labels)),
            SERVICES if services == "all" else frozenset(services.split(", ")),
        )
        for name, labels, kind, services in re.findall(row, METRIC_LIST.read_text(), re.MULTILINE)
    }


def require(claim: str, problems: Iterable[str]) -> None:
    """Reports the claim as true, or ends the check with its problems."""
    if found := list(problems):
        sys.exit("\n  ".join([f"FAILED: {claim}", *found]))
    print(f"ok: {claim}")
