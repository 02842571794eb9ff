"""Ports, names, probes and selectors agree with each other and with the settings."""

import re

from . import settings
from .model import COMPONENT, DIALS, Faults, Object, Rendering, Workload, port_of, selects

VALIDATOR = DIALS.keys() - {"prover"}
SERVICES = {"full-node": {"store", "gateway"}, "remote-signer": VALIDATOR - {"signer"}}
PROBES = {"startupProbe": "/livez", "livenessProbe": "/livez", "readinessProbe": "/readyz"}


def check(rendering: Rendering) -> Faults:
    for namespace in rendering.namespaces():
        found = {workload.name for workload in rendering.workloads(namespace)}
        if found != SERVICES.get(rendering.overlay, VALIDATOR) | ({"prover"} & set(rendering.components)):
            yield f"{namespace} runs the wrong services: {sorted(found)}"
    for workload in rendering.workloads():
        effective = settings.of(rendering, workload)
        if workload.name == "store" and (effective["mode"] == "full") != (rendering.overlay == "full-node"):
            yield f"{workload} must not be in {effective['mode']} mode"
        yield from check_container(workload, effective)
        yield from check_remotes(rendering, workload, effective)
        yield from check_peers(rendering, workload, effective)
        yield from check_availability(rendering, workload)
    for service in rendering.all("Service"):
        targets = behind(rendering, service)
        if len(targets) != 1 or any(port["targetPort"] not in targets[0].ports for port in service["spec"]["ports"]):
            yield f"Service {service['metadata']['name']} must lead to the named ports of one workload"


def behind(rendering: Rendering, service: Object) -> list[Workload]:
    selector = {"matchLabels": service["spec"]["selector"]}
    return [
        workload
        for workload in rendering.workloads(service["metadata"]["namespace"])
        if any(
            selects(selector, workload.labels | {"statefulset.kubernetes.io/pod-name": pod})
            for pod in workload.pod_names()
        )
    ]


def leads_to(rendering: Rendering, service: Object, port: int) -> list[tuple[str, str]]:
    """Each workload and port name. A headless Service does not map ports."""
    names = [entry["targetPort"] for entry in service["spec"]["ports"] if entry["port"] == port]
    ends = [(workload, name) for workload in behind(rendering, service) for name in names]
    return [(it.name, name) for it, name in ends if not is_headless(service) or it.ports.get(name) == port]


def is_headless(service: Object) -> bool:
    return bool(service["spec"].get("clusterIP") == "None")


def check_container(workload: Workload, effective: Object) -> Faults:
    if settings.listeners(effective) != {name: f"0.0.0.0:{port}" for name, port in workload.ports.items()}:
        yield f"{workload} does not listen on its container's ports"
    if workload.labels.get(COMPONENT) != workload.name or not selects(workload.spec["selector"], workload.labels):
        yield f"{workload} has the wrong labels"
    for probe, path in PROBES.items():
        if workload.container.get(probe, {}).get("httpGet") != {"path": path, "port": "admin"}:
            yield f"the {probe} of {workload} must ask for {path} on the admin port"
    startup = workload.container.get("startupProbe", {})
    if startup.get("periodSeconds", 10) * startup.get("failureThreshold", 3) < 3600:
        yield f"{workload} has under an hour to start"


def check_remotes(rendering: Rendering, workload: Workload, effective: Object) -> Faults:
    remotes = settings.remotes(effective)
    if remotes.keys() != DIALS[workload.name]:
        yield f"{workload} dials {sorted(remotes)}, unlike the architecture"
    for role, addresses in remotes.items():
        for address in addresses:
            host = address.rpartition(":")[0]
            if (rendering.overlay, role, host) == ("remote-signer", "signer", "signer.invalid"):
                continue
            service = rendering.find("Service", host, workload.namespace)
            if not service or leads_to(rendering, service, port_of(address)) != [(role, "grpc")]:
                yield f"{workload} dials {address}, which is not the {role}"
            elif not service["spec"].get("publishNotReadyAddresses"):
                yield f"Service {host} must publish addresses that are not ready"
            elif role in ("proposer", "aggregator", "gateway") and not is_headless(service):
                yield f"Service {host} must be headless, to name every replica"


def check_peers(rendering: Rendering, workload: Workload, effective: Object) -> Faults:
    """Peer addresses stay in the cluster, and name a gateway's pod."""
    p2p = effective.get("p2p", {})
    if p2p and rendering.overlay == "testnet" and not (p2p["peers"] and p2p["advertise"] and p2p["local_network"]):
        yield f"{workload} needs p2p.peers, p2p.advertise and p2p.local_network to join the test network"
    for address in p2p.get("peers", []) + p2p.get("advertise", []):
        if found := re.fullmatch(r"/dns/([\w-]+)\.([\w-]+)\.([\w-]+)\.svc/tcp/(\d+)", address):
            pod, name, namespace, port = found.groups()
            service = rendering.find("Service", name, namespace)
            if service and is_headless(service) and leads_to(rendering, service, int(port)) == [("gateway", "p2p")]:
                gateway = behind(rendering, service)[0]
                if gateway.spec["serviceName"] == name and pod in gateway.pod_names():
                    continue
        elif found := re.fullmatch(r"/dns/gateway-(\d+)\.peers\.invalid/tcp/(\d+)", address):
            balancers = [
                rendering.find("Service", f"peers-{n}", workload.namespace) for n in range(workload.spec["replicas"])
            ]
            if all(it and leads_to(rendering, it, int(found[2])) == [("gateway", "p2p")] for it in balancers):
                continue
        yield f"{workload} names {address}, which is no gateway here"


def check_availability(rendering: Rendering, workload: Workload) -> Faults:
    budgets = rendering.all("PodDisruptionBudget", workload.namespace)
    if sum(selects(budget["spec"]["selector"], workload.labels) for budget in budgets) != 1:
        yield f"{workload} needs exactly one disruption budget"
    spreads = workload.pod.get("topologySpreadConstraints", [])
    if not any(selects(spread["labelSelector"], workload.labels) for spread in spreads):
        yield f"{workload} is not spread"
    resources = workload.container.get("resources", {})
    if resources.get("requests", {}).keys() != {"cpu", "memory"} or "memory" not in resources.get("limits", {}):
        yield f"{workload} needs requests and a memory limit"
    if workload.name == "proposer" and workload.spec["replicas"] < 2:
        yield f"{workload} has no standby"
    if workload.name == "aggregator":
        target = {key: workload.manifest[key] for key in ("apiVersion", "kind")} | {"name": workload.name}
        scalers = rendering.all("HorizontalPodAutoscaler", workload.namespace)
        if [scaler["spec"]["scaleTargetRef"] for scaler in scalers] != [target] or "replicas" in workload.spec:
            yield f"the replicas of {workload} must be left to one autoscaler"
