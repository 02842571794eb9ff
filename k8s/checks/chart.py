"""The Helm chart: it agrees with the overlays wherever both can say the same, and its other shapes are sound."""

import copy
import json
import subprocess
from collections.abc import Iterator

from . import monitoring, safety, schemas, settings, wiring
from .model import DIALS, K8S, Faults, Object, Rendering, parse, port_of

CHART = K8S.parent / "deploy/helm/albatross"

OVERLAYS: dict[str, Object] = {
    "validator": {},
    "full-node": {"validator": False, "store": {"mode": "full"}},
    "remote-signer": {
        "signer": {"mode": "remote", "remote": {"addresses": ["signer.invalid:17602"], "cidrs": ["192.0.2.1/32"]}}
    },
}
COMPONENTS: dict[str, Object] = {
    "cert-manager": {"certManager": {"enabled": True}},
    "prometheus-operator": {"monitoring": {"enabled": True}},
    "prover": {"prover": {"enabled": True}},
    "public-peers": {"gateway": {"publicDomain": "peers.invalid"}},
}

THRESHOLD = {"mode": "threshold"}
VAULT = {"address": "https://vault.invalid:8200", "egress": [{"ports": [{"port": 8200}]}]}
SEALED = {"key": "albatross", "sealedPassword": "vault:v1:AAAA"}
TUNING = {"mempool_capacity": 1_000_000, "log.level": "debug", "start_from_proof": False}
OWN_SHAPES: list[Object] = [
    {"signer": THRESHOLD, "store": {"standby": True, "settings": TUNING}},
    {"signer": THRESHOLD | {"holders": 7, "threshold": 5, "vault": VAULT | {"transit": SEALED}}},
    {"signer": {"vault": VAULT | {"kv": {"path": "albatross"}}}, "gateway": {"peerNamespaceLabels": {"a": "b"}}},
    {"gateway": {"peers": ["/dns/a.invalid/tcp/1"], "settings": {"api.cors_origins": ["https://a.invalid"]}}},
]

# Values, and words that the refusal must have.
BAD_VALUES: list[tuple[Object, str]] = [
    ({"signer": {"replicas": 2}}, "replicas"),
    ({"signer": {"mode": "shared"}}, "/signer/mode"),
    ({"signer": {"settings": {"data_dir": "/tmp"}}}, "data_dir"),
    ({"signer": {"storage": None}}, "storage"),
    ({"signer": {"holders": 5}}, "need signer.mode threshold"),
    ({"image": {"registry": "https://registry.invalid"}}, "/image/registry"),
    ({"signer": {"mode": "remote"}}, "needs signer.remote.addresses"),
    ({"signer": THRESHOLD | {"threshold": 2}}, "more than half"),
    ({"signer": {"vault": VAULT}}, "either kv.path or transit.key"),
    ({"signer": {"vault": {"address": VAULT["address"], "transit": SEALED}}}, "leads to Vault"),
    ({"store": {"standby": True}, "gateway": {"replicas": 1}}, "cut its store off"),
    ({"gateway": {"peers": ["example.org:17601"]}}, "/gateway/peers/0"),
]


def template(namespace: str, values: list[Object]) -> subprocess.CompletedProcess[str]:
    merged: Object = {}
    for more in values:
        merged |= {key: merged.get(key, {}) | it if isinstance(it, dict) else it for key, it in more.items()}
    command = ["helm", "template", "node", str(CHART), "--namespace", namespace, "--skip-tests", "--values", "-"]
    return subprocess.run(command, input=json.dumps(merged), capture_output=True, text=True, check=False)


def render(namespace: str, values: list[Object], components: tuple[str, ...]) -> Rendering:
    result = template(namespace, values + [COMPONENTS[component] for component in components])
    if result.returncode:
        raise SystemExit(f"error: the chart does not render with {values}: {result.stderr}")
    objects = parse(result.stdout)
    for item in objects:
        item["metadata"]["namespace"] = namespace
    return Rendering("the chart", components, objects)


def disagreements(renderings: list[Rendering]) -> Faults:
    for overlay in renderings:
        if overlay.overlay in OVERLAYS and len(overlay.components) != 1:
            (namespace,) = overlay.namespaces()
            chart = render(namespace, [OVERLAYS[overlay.overlay]], overlay.components)
            yield from differences(str(overlay), essence(overlay), essence(chart))


def essence(rendering: Rendering) -> Object:
    """Each object by kind and name. The settings in effect stand in for the files and variables that give them."""
    found = {
        f"{item['kind']} {item['metadata']['name']}": copy.deepcopy(item["spec"])
        for item in rendering.objects
        if item["kind"] not in ("Namespace", "ConfigMap")
    }
    for workload in rendering.workloads():
        spec = found[f"{workload.manifest['kind']} {workload.name}"]
        spec["settings"] = settings.of(rendering, workload)
        spec["template"]["metadata"].pop("annotations", None)
        pod = spec["template"]["spec"]
        pod["containers"][0].pop("env", None)
        pod["volumes"] = [volume for volume in pod["volumes"] if volume["name"] != "config"]
    return found


def differences(path: str, overlay: object, chart: object) -> Faults:
    """The order of a list of named things does not count."""
    if isinstance(overlay, list) and isinstance(chart, list):
        yield from differences(path, by_name(overlay), by_name(chart))
    elif isinstance(overlay, dict) and isinstance(chart, dict):
        for key in sorted(overlay.keys() | chart.keys()):
            yield from differences(f"{path} / {key}", overlay.get(key), chart.get(key))
    elif overlay != chart:
        yield f"{path}: the overlay has {overlay}, and the chart {chart}"


def by_name(items: list[object]) -> Object:
    return {str(item.get("name", at) if isinstance(item, dict) else at): item for at, item in enumerate(items)}


def own_shape_faults() -> Faults:
    for values in OWN_SHAPES:
        rendering = render("albatross", [values], ("prometheus-operator", "cert-manager"))
        try:
            faults = [*schemas.check(rendering), *safety.check(rendering), *monitoring.check(rendering)]
            faults += unreachable(rendering)
        except settings.Refused as refusal:
            faults = [str(refusal)]
        yield from (f"with {values}: {fault}" for fault in faults)
    (holders,) = (it for it in render("albatross", [OWN_SHAPES[0]], ()).workloads() if it.name == "holder")
    if "podAntiAffinity" not in holders.pod["affinity"] or "/keys" in holders.mounts():
        yield "holders must be on different nodes, and share no Secret of keys"


def unreachable(rendering: Rendering) -> Iterator[str]:
    roles = {workload.name: workload.service for workload in rendering.workloads()}
    for workload in rendering.workloads():
        remotes = settings.remotes(settings.of(rendering, workload))
        if remotes.keys() != DIALS[workload.service]:
            yield f"{workload} dials {sorted(remotes)}, unlike the architecture"
        for role, address in ((role, address) for role, addresses in remotes.items() for address in addresses):
            service = rendering.find("Service", address.rpartition(":")[0])
            ends = wiring.leads_to(rendering, service, port_of(address)) if service else []
            if [(roles[name], port) for name, port in ends] != [(role, "grpc")]:
                yield f"{workload} dials {address}, which is not the {role}"


def unrefused_values() -> Faults:
    for values, words in BAD_VALUES:
        result = template("albatross", [values])
        if not result.returncode or words not in result.stderr:
            yield f"{values} must be refused with {words!r}: {result.stderr}"
