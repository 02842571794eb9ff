"""Every file that the settings name is mounted, and each secret reaches only its own service."""

import base64
import subprocess
from functools import cache
from pathlib import Path, PurePosixPath

from . import settings
from .model import DIALS, K8S, Faults, Object, Rendering, Workload, parse


@cache
def inputs(node: Path) -> dict[tuple[str, str], dict[str, bytes]]:
    """The files of each object that k8s/inputs makes from a node's folder, by kind and name."""
    names = ["genesis", "signer-keys", "signer-password", *(f"{service}-tls" for service in DIALS)]
    objects = parse(subprocess.check_output([K8S / "inputs", node, *names], text=True))
    return {
        (item["kind"], item["metadata"]["name"]): {
            name: base64.b64decode(text) for name, text in (item.get("data") or item["binaryData"]).items()
        }
        for item in objects
    }


def content(rendering: Rendering, namespace: str, volume: Object, node: Path) -> dict[str, bytes] | None:
    """None for a volume that is neither a ConfigMap nor a Secret."""
    match volume:
        case {"secret": {"secretName": name}}:
            return inputs(node).get(("Secret", name), {})
        case {"configMap": {"name": name}}:
            if rendered := rendering.find("ConfigMap", name, namespace):
                return {file: text.encode() for file, text in rendered["data"].items()}
            return inputs(node).get(("ConfigMap", name), {})
    return None


def check(rendering: Rendering, node: Path) -> Faults:
    for workload in rendering.workloads():
        mounts = workload.mounts()
        present = set()
        for path, volume in mounts.items():
            if files := content(rendering, workload.namespace, volume, node):
                present |= {path, *(f"{path}/{file}" for file in files)}
            if "secret" in volume and not volume["secret"]["secretName"].startswith(f"{workload.name}-"):
                yield f"{workload} mounts another service's secret at {path}"
        for key, path in settings.paths(settings.of(rendering, workload)).items():
            if key != "data_dir" and path not in present:
                yield f"{key} of {workload} is {path}, which is not mounted"
            elif key == "data_dir" and "claim" not in mounts.get(str(PurePosixPath(path).parent), {}):
                yield f"data_dir of {workload} is not on a volume of its own that lasts"
        if any("subPath" in mount for mount in workload.container["volumeMounts"]):
            yield f"{workload} uses subPath, and would miss renewed files"
        if "cert-manager" in rendering.components:
            yield from check_certificate(rendering, workload)


def check_certificate(rendering: Rendering, workload: Workload) -> Faults:
    issued = {it["spec"]["secretName"]: it["spec"] for it in rendering.all("Certificate", workload.namespace)}
    certificate = issued.get(workload.mounts()["/tls"]["secret"]["secretName"], {})
    if certificate.get("dnsNames") != [workload.name]:
        yield f"the certificate of {workload} must name its role and no other"
    if not {"server auth", "client auth"} <= set(certificate.get("usages", [])):
        yield f"the certificate of {workload} must be for both serving and dialling"
    issuer = rendering.find("Issuer", "ca", workload.namespace) or {"spec": {}}
    has_ca = issued.get(issuer["spec"].get("ca", {}).get("secretName"), {}).get("isCA")
    if certificate.get("issuerRef") != {"kind": "Issuer", "name": "ca"} or not has_ca:
        yield f"the certificate of {workload} must come from the node's own CA"
