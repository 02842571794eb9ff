"""A Prometheus that scrapes a devnet and evaluates the alert rules as they ship."""

import json
import math
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.parse import urlencode

import yaml

from devnet import Service
from processes import get, running, wait_until
from project import RULES


@dataclass(frozen=True)
class Prometheus:
    url: str

    def api(self, path: str, **parameters: str) -> Any:  # noqa: ANN401
        try:
            return json.loads(get(f"{self.url}/api/v1/{path}?{urlencode(parameters)}"))["data"]
        except HTTPError as error:
            if error.code in (400, 422):
                sys.exit(f"FAILED: Prometheus refused {parameters}: {error.read().decode()}")
            raise

    def series(self, query: str) -> list[dict[str, str]]:
        """The labels of each result that is a number. A quantile of nothing is none."""
        results = self.api("query", query=query)["result"]
        return [each["metric"] for each in results if math.isfinite(float(each["value"][1]))]

    def rules(self) -> list[Any]:
        return [rule for group in self.api("rules")["groups"] for rule in group["rules"]]


@contextmanager
def prometheus(services: Sequence[Service], work: Path) -> Iterator[Prometheus]:
    targets = [
        {
            "targets": [service.admin.removeprefix("http://")],
            "labels": {"cluster": service.cluster, "service": service.kind},
        }
        for service in services
    ]
    config, log = work / "prometheus.yml", work / "prometheus.log"
    settings = {
        "global": {"scrape_interval": "2s", "evaluation_interval": "2s"},
        "rule_files": [str(RULES)],
        "scrape_configs": [{"job_name": "albatross", "static_configs": targets}],
    }
    config.write_text(yaml.safe_dump(settings))
    command = [
        "prometheus",
        f"--config.file={config}",
        f"--storage.tsdb.path={work / 'tsdb'}",
        "--web.listen-address=127.0.0.1:0",
    ]

    def addresses() -> list[str]:
        return re.findall(r'msg="Listening on".* address=(127\.0\.0\.1:\d+)\s', log.read_text())

    with running(command, log):
        wait_until("Prometheus listens", lambda: [] if addresses() else ["it logged no address"])
        yield Prometheus(f"http://{addresses()[0]}")
