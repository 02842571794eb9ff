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
NO_SPARE = "AlbatrossNoSpareHolder"
STALLED = "AlbatrossChainStalled"
# This metric has series only during a stall.
SILENT_SLOTS = "albatross_consensus_silent_slots"
SELECTOR = re.compile(r"\b(?:albatross_\w+|process_\w+|up)\b(?:\{.*?\})?")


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
    for name in sorted((documented | exported).keys() - {SILENT_SLOTS}):
        if documented.get(name) != exported.get(name):
            yield f"{name}: documented as {documented.get(name)}, exported as {exported.get(name)}"


def silent_slots_problems(services: Sequence[Service]) -> Iterator[str]:
    documented = documented_metrics().get(SILENT_SLOTS)
    exported = exported_metrics(services).get(SILENT_SLOTS)
    if documented != exported:
        yield f"documented as {documented}, exported as {exported}"


def rule_problems(server: Prometheus) -> Iterator[str]:
    """The unit tests make up their series, so they cannot see a misspelt name or label value."""
    for rule in alerts():
        for selector in SELECTOR.findall(rule["expr"]):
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


def empty_panels(server: Prometheus, chosen: Service, *, of_faults: bool) -> Iterator[str]:
    """Asks as Grafana would: with All chosen, and with one cluster and its validator."""
    panels = {
        target["expr"]: f"{name}, {panel['title']}"
        for name, dashboard in dashboards().items()
        for panel in dashboard["panels"]
        for target in panel.get("targets", [])
        if ("ALERTS" in target["expr"] or SILENT_SLOTS in target["expr"]) == of_faults
    }
    for template, panel in panels.items():
        for cluster, validator in [(".+", ".+"), (chosen.cluster, chosen.validator)]:
            query = template.replace("$cluster", cluster).replace("$validator", validator)
            query = query.replace("$__rate_interval", "1m").replace("$__range", "1h")
            query = query.replace("$__interval", "5s")
            if not server.series(query):
                yield f"{panel}: {query}"


def firing(server: Prometheus, name: str) -> list[str]:
    """The summaries of the alerts of that name, in the order of their clusters."""
    rule = next(rule for rule in server.rules() if rule["name"] == name)
    return sorted(a["annotations"]["summary"] for a in rule["alerts"] if a["state"] == "firing")


def cluster_problems(server: Prometheus, name: str, clusters: list[str]) -> Iterator[str]:
    summaries = firing(server, name)
    if [summary.partition(":")[0] for summary in summaries] != clusters:
        yield f"expected it for {clusters}, got {summaries}"


def stall_problems(server: Prometheus, clusters: list[str], silent: str) -> Iterator[str]:
    yield from cluster_problems(server, STALLED, clusters)
    wanted = (
        r"\w+: the chain has stalled for [\dms. ]+; (?P<heard>\d+) slots are heard, "
        rf"and a quorum is (?P<quorum>\d+); silent: {silent} \(\d+ slots\)"
    )
    for summary in firing(server, STALLED):
        found = re.fullmatch(wanted, summary)
        if not found or not 0 < int(found["heard"]) < int(found["quorum"]):
            yield f"expected too few slots and only {silent} to be silent, got: {summary}"


def check(server: Prometheus, services: Sequence[Service]) -> None:
    signer = next(service for service in services if service.kind == "signer")
    holders = [each for each in services if (each.kind, each.cluster) == ("signer", signer.cluster)]
    wait_until("both validators earn", lambda: unpaid(server, services))
    for claim, problems in {
        "docs/reference/metrics.md lists exactly what is exported": lambda: metric_list_problems(
            services
        ),
        "each rule evaluates, on series that exist": lambda: rule_problems(server),
        "the variables offer each cluster and validator": lambda: variable_problems(
            server, services
        ),
        "each panel of metrics has data": lambda: empty_panels(server, signer, of_faults=False),
    }.items():
        # One panel looks 35 seconds back.
        wait_until(claim, problems, seconds=60)
    for name in (SIGNER_DOWN, NO_SPARE, STALLED):
        require(f"{name} is silent", cluster_problems(server, name, []))

    os.kill(signer.pid, signal.SIGTERM)
    wait_until(
        f"stopping one holder fires {NO_SPARE}",
        lambda: cluster_problems(server, NO_SPARE, [signer.cluster]),
    )
    for holder in holders[1:]:
        os.kill(holder.pid, signal.SIGTERM)
    wait_until(
        f"stopping all signers of {signer.cluster} fires {SIGNER_DOWN}, for that cluster alone",
        lambda: cluster_problems(server, SIGNER_DOWN, [signer.cluster]),
    )
    # Neither of the two validators has a quorum alone.
    clusters = sorted({service.cluster for service in services})
    wait_until(
        f"it also fires {STALLED} for each cluster, which names that signer's validator",
        lambda: stall_problems(server, clusters, signer.validator),
    )
    others = [service for service in services if service not in holders]
    require(f"{SILENT_SLOTS} is exported as documented", silent_slots_problems(others))
    wait_until(
        "the panels of faults have data", lambda: empty_panels(server, signer, of_faults=True)
    )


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
