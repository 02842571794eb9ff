"""A Prometheus in the cluster, which scrapes as the chart's PodMonitor says, and what the dashboards then show."""

import json
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from urllib.parse import urlencode

from checks.model import K8S, Object, parse

from . import helm
from .commands import forwarded, get, kubectl, no_new_pods, require, run, wait_until
from .network import FULL_NODE, RECOVERED, SHARED, TOOLS, VALIDATORS, Network, make_namespace
from .tools import start_tool

MAX_SERIES = 12
GRAFANA_VARIABLES = {"$validator": ".+", "$__rate_interval": "1m", "$__range": "1h", "$__interval": "15s"}
PANELS = {
    (path.stem, panel["title"]): panel
    for path in sorted((K8S.parent / "dashboards").glob("*.json"))
    for panel in json.loads(path.read_text())["panels"]
    if "targets" in panel
}


@dataclass
class Prometheus:
    url: str

    def ask(self, query: str, cluster: str = ".+", is_range: bool = False) -> list[Object]:
        """As Grafana would, by default with every cluster and for the last hour."""
        for name, value in (GRAFANA_VARIABLES | {"$cluster": cluster}).items():
            query = query.replace(name, value)
        now = time.time()
        span = {"start": now - 3600, "end": now, "step": 15} if is_range else {}
        route = "query_range" if is_range else "query"
        series: list[Object] = get(f"{self.url}/api/v1/{route}?{urlencode({'query': query, **span})}")["data"]["result"]
        return series

    def shown(self, panel: Object, cluster: str = ".+") -> tuple[float, str] | None:
        """A stat panel's value and colour."""
        for series in self.ask(panel["targets"][0]["expr"], cluster):
            value = float(series["value"][1])
            steps = panel["fieldConfig"]["defaults"]["thresholds"]["steps"]
            return value, [step["color"] for step in steps if step["value"] is None or value >= step["value"]][-1]
        return None

    def firing(self, cluster: str, severity: str) -> set[tuple[str, str]]:
        found = self.ask(f'ALERTS{{alertstate="firing", cluster="{cluster}", severity="{severity}"}}')
        return {(alert["metric"]["alertname"], alert["metric"].get("service", "")) for alert in found}


@contextmanager
def connected(network: Network) -> Iterator[Prometheus]:
    with forwarded(network.work, TOOLS, "prometheus", 9090) as address:
        yield Prometheus(f"http://{address}")


def install(network: Network) -> None:
    objects = parse(run("helm", "template", helm.chart(network), "--set", "monitoring.enabled=true"))
    monitor, rules = (
        next(it["spec"] for it in objects if it["kind"] == kind) for kind in ("PodMonitor", "PrometheusRule")
    )
    config = {
        "global": {"evaluation_interval": "5s"},
        "rule_files": ["/config/rules.json"],
        "scrape_configs": [scrape_config(monitor)],
    }
    make_namespace(TOOLS, "albatross/metrics-client=true")
    # The full node comes later, and Prometheus must be able to look for it.
    make_namespace(FULL_NODE, "albatross/testnet=true")
    reader = ["--clusterrole", "view", "--serviceaccount", f"{TOOLS}:prometheus"]
    for namespace in [*VALIDATORS, FULL_NODE]:
        kubectl(namespace, "create", "rolebinding", "prometheus", *reader)
    files = {"config.json": json.dumps(config), "rules.json": json.dumps(rules)}
    arguments = ["--config.file=/config/config.json", "--storage.tsdb.path=/tmp/series"]
    start_tool("prometheus", network.prometheus_image, arguments, 9090, files)


def scrape_config(monitor: Object) -> Object:
    """What the Prometheus Operator makes of a PodMonitor."""
    (endpoint,) = monitor["podMetricsEndpoints"]
    wanted = {f"label_{re.sub('[./]', '_', key)}": value for key, value in monitor["selector"]["matchLabels"].items()}
    wanted |= {"container_port_name": endpoint["port"], "phase": "Pending|Running"}
    rules = [
        {"action": "keep", "source_labels": [f"__meta_kubernetes_pod_{key}"], "regex": it} for key, it in wanted.items()
    ]
    for rule in endpoint["relabelings"]:
        rules.append({key.replace("Label", "_label"): value for key, value in rule.items()})
    return {
        "job_name": "albatross",
        "scrape_interval": endpoint["interval"],
        "metrics_path": endpoint["path"],
        "kubernetes_sd_configs": [{"role": "pod", "namespaces": {"names": [*VALIDATORS, FULL_NODE]}}],
        "relabel_configs": rules,
    }


def dashboards(network: Network) -> None:
    with connected(network) as prometheus:
        drawn = {
            name: [series for target in panel["targets"] for series in prometheus.ask(target["expr"], is_range=True)]
            for name, panel in PANELS.items()
            if panel["type"] == "timeseries"
        }
        processes = len(prometheus.ask("albatross_ready", is_range=True))
    crowded = {name: len(series) for name, series in drawn.items() if len(series) > MAX_SERIES}
    require(f"with {processes} processes, no graph has over {MAX_SERIES} series", not crowded, crowded)
    require("the graph of CPU has that many", len(drawn["fleet", "CPU"]) == MAX_SERIES)
    behind = {
        series["metric"]["cluster"]: series["values"] for series in drawn["signer", "Final blocks behind the store"]
    }
    values = {value for _, value in behind[VALIDATORS[-1]]}
    require("a signer that was left alone was never drawn behind or ahead", values == {"0"}, values)


def deleted_pods(network: Network) -> None:
    with connected(network) as prometheus:
        down = [panel for (_, title), panel in PANELS.items() if title == "Services down"]

        def wait_for_count(count: int) -> None:
            wanted = [(count, "red" if count else "green")] * 6
            wait_until(f"six panels to show {wanted[0]}", lambda: list(map(prometheus.shown, down)) == wanted, 90)

        def wait_for_alerts(cluster: str, severity: str, alerts: set[tuple[str, str]]) -> None:
            wait_until(f"{alerts} to fire", lambda: alerts <= prometheus.firing(cluster, severity))

        wait_for_count(0)
        wait_until("no alert to be critical", lambda: not prometheus.firing(RECOVERED, "critical"))
        spare = PANELS["signer", "Spare holders"]
        wait_until("a spare holder", lambda: prometheus.shown(spare) == (1, "green"))
        with no_new_pods(RECOVERED), no_new_pods(SHARED):
            kubectl(SHARED, "delete", "pod", "holder-2")
            wait_until("the panel of spare holders to turn red", lambda: prometheus.shown(spare) == (0, "red"), 90)
            expected = set()
            for count, service in enumerate(["signer", "proposer", "aggregator", "gateway", "store"], start=1):
                kubectl(RECOVERED, "delete", "pods", "--selector", f"app.kubernetes.io/component={service}")
                wait_for_count(count)
                print(f"ok: without the {service}, Services down is a red {count}")
                expected.add(("AlbatrossSignerDown" if service == "signer" else "AlbatrossServiceMissing", service))
            wait_for_alerts(SHARED, "warning", {("AlbatrossNoSpareHolder", "")})
            print("ok: without a holder, Spare holders is a red 0 and its alert fires")
            wait_for_alerts(RECOVERED, "critical", expected)
            firing = prometheus.firing(RECOVERED, "critical") | prometheus.firing(SHARED, "critical")
            require("each has fired its own alert, and no other critical one fires", firing == expected, firing)
        wait_for_count(0)
        wait_until("the alerts to end", lambda: not prometheus.firing(RECOVERED, "critical"))
    network.wait_until_healthy()
