"""Strict validation: an unknown field or kind is a fault."""

import json
from functools import cache
from importlib.resources import files

from jsonschema import Draft202012Validator

from .model import K8S, Faults, Object, Rendering

# The oldest release that the manual promises, and the newest that has schemas.
VERSIONS = ("1.30.0", "1.37.0")
CRD_FOLDER = K8S.parent.parent / "shared" / "schemas"
CRDS = {
    "Certificate": "cert-manager.io/v1",
    "Issuer": "cert-manager.io/v1",
    "PodMonitor": "monitoring.coreos.com/v1",
    "PrometheusRule": "monitoring.coreos.com/v1",
}


def check(rendering: Rendering) -> Faults:
    for item in rendering.objects:
        yield from check_object(item)


def check_object(item: Object) -> Faults:
    for fault in validate(json.dumps(item)):
        yield f"{item['kind']} {item['metadata']['name']} breaks its schema: {fault}"


@cache
def validate(text: str) -> list[str]:
    item = json.loads(text)
    found = validators(item["apiVersion"], item["kind"])
    if found is None:
        return [f"there is none for {item['apiVersion']}"]
    return [f"{error.json_path}: {error.message}" for validator in found for error in validator.iter_errors(item)]


@cache
def validators(api_version: str, kind: str) -> list[Draft202012Validator] | None:
    if CRDS.get(kind) == api_version:
        file = CRD_FOLDER / f"{kind.lower()}_v1.json"
        return [Draft202012Validator(json.loads(file.read_text()))] if CRD_FOLDER.is_dir() else []
    group, _, version = api_version.rpartition("/")
    name = f"io.k8s.api.{group.partition('.')[0] or 'core'}.{version}.{kind}"
    if any(name not in definitions(release) for release in VERSIONS):
        return None
    return [Draft202012Validator({"$ref": f"#/$defs/{name}", "$defs": definitions(release)}) for release in VERSIONS]


@cache
def definitions(release: str) -> Object:
    """From kubernetes-validate, whose own function would read this large file again for each object."""
    file = files("kubernetes_validate") / "kubernetes-json-schema" / f"v{release}-local-strict" / "_definitions.json"
    found: Object = json.loads(file.read_text().replace("/api/_definitions.json#", "#"))["$defs"]
    return found
