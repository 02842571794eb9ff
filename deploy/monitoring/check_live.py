"""The checks against a real Prometheus that scrapes a real devnet."""

import os
import re
import signal
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from devnet import Service, devnet, exported_metrics
from processes import show_logs, wait_until
from project import alerts, dashboards, documented_metrics, require
from prometheus import Prometheus, prometheus

SIGNER_DOWN = "AlbatrossSignerDown"


def unpaid(server: Prometheus, services: Sequence[Service]) -> Iterator[str]:
    paid = server.series('increase(albatross_validator_rewards_total{result="paid"}[5m]) > 0')
    for validator in {each.validator for each in services} - {each["validator"] for each in paid}:
        yield f"{validator} shows no reward"


def metric_list_problems(services: Sequence[Service]) -> Iterator[str]:
    documented, exported = documented_metrics(), exported_metrics(services)
    # It appears with a service's first call, and nothing calls a proposer or a prover here.
    if calls := exported.get("albatross_grpc_seconds"):
        uncalled = {"proposer", "prover"}
        exported["albatross_grpc_seconds"] = replace(calls, services=calls.services | uncalled)
    for name in sorted(documented | exported):
        if documented.get(name) != exported.get(name):
            yield f"{name}: documented as {documented.get(name)}, exported as {exported.get(name)}"


def rule_problems(server: Prometheus) -> Iterator[str]:
    """The unit tests make up their series, so they cannot see a misspelt name or label value."""
    for rule in alerts():
        for selector in re.findall(r"\b(?:albatross_\w+|up)\b(?:\{.*?\})?", rule["expr"]):
            if not server.series(selector):
                yield f"{rule['alert']}: nothing matches {selector}"
    for rule in server.rules():
        if rule["health"] != "ok":
            yield f"{rule['name']}: {rule.get('lastError', 'not evaluated yet')}"


def variable_problems(server: Prometheus, services: Sequence[Service]) -> Iterator[str]:
    for name, dashboard in dashboards().items():
        for variable in dashboard["templating"]["list"]:
            if query := re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]):
                selector, label = query.groups()
                offered = {
                    each[label] for each in server.series(selector.replace("$cluster", ".+"))
                }
                if offered != {getattr(service, label) for service in services}:
                    yield f"{name}: the variable {label} offers {sorted(offered)}"


def empty_panels(server: Prometheus, chosen: Service, *, of_alerts: bool) -> Iterator[str]:
    """Asks as Grafana would: with All chosen, and with one cluster and its validator."""
    panels = {
        target["expr"]: f"{name}, {panel['title']}"
        for name, dashboard in dashboards().items()
        for panel in dashboard["panels"]
        for target in panel.get("targets", [])
        if ("ALERTS" in target["expr"]) == of_alerts
    }
    for template, panel in panels.items():
        for cluster, validator in [(".+", ".+"), (chosen.cluster, chosen.validator)]:
            query = template.replace("$cluster", cluster).replace("$validator", validator)
            query = query.replace("$__rate_interval", "1m").replace("$__range", "1h")
            if not server.series(query):
                yield f"{panel}: {query}"


def signer_alert_problems(server: Prometheus, clusters: list[str]) -> Iterator[str]:
    rule = next(rule for rule in server.rules() if rule["name"] == SIGNER_DOWN)
    summaries = [a["annotations"]["summary"] for a in rule["alerts"] if a["state"] == "firing"]
    if [summary.partition(":")[0] for summary in summaries] != clusters:
        yield f"expected it for {clusters}, got {rule['alerts']}"


def check(server: Prometheus, services: Sequence[Service]) -> None:
    signer = next(service for service in services if service.kind == "signer")
    wait_until("both validators earn", lambda: unpaid(server, services))
    for claim, problems in {
        "docs/reference/metrics.md lists exactly what is exported": lambda: metric_list_problems(
            services
        ),
        "each rule evaluates, on series that exist": lambda: rule_problems(server),
        "the variables offer each cluster and validator": lambda: variable_problems(
            server, services
        ),
        "each panel of metrics has data": lambda: empty_panels(server, signer, of_alerts=False),
    }.items():
        wait_until(claim, problems, seconds=30)
    require(f"{SIGNER_DOWN} is silent", signer_alert_problems(server, []))

    os.kill(signer.pid, signal.SIGTERM)
    wait_until(
        f"stopping the signer of {signer.cluster} fires {SIGNER_DOWN}, for that cluster alone",
        lambda: signer_alert_problems(server, [signer.cluster]),
    )
    wait_until("the panel of alerts has data", lambda: empty_panels(server, signer, of_alerts=True))


def main() -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("terminated"))
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        try:
            with devnet(Path(sys.argv[1]), work) as services, prometheus(services, work) as server:
                check(server, services)
        except SystemExit:
            show_logs(work)
            raise


if __name__ == "__main__":
    main()
