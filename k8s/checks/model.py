"""Rendered objects, and the parts of Kubernetes' behaviour that the rules depend on."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

K8S = Path(__file__).resolve().parent.parent
COMPONENT = "app.kubernetes.io/component"

# Who dials whom, as in docs/concepts/architecture.md.
DIALS = {
    "signer": set(),
    "proposer": {"signer", "proposer", "store", "aggregator", "gateway"},
    "aggregator": {"store", "gateway"},
    "store": set(),
    "gateway": {"store"},
    "prover": {"store"},
}

Object = dict[str, Any]
Faults = Iterator[str]


def parse(text: str) -> list[Object]:
    return [item for item in yaml.load_all(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)) if item]


def selects(selector: Object, labels: dict[str, str]) -> bool:
    def holds(term: Object) -> bool:
        value, values = labels.get(term["key"]), term.get("values", [])
        verdicts = {"In": value in values, "NotIn": value not in values}
        return (verdicts | {"Exists": value is not None, "DoesNotExist": value is None})[term["operator"]]

    has_labels: bool = selector.get("matchLabels", {}).items() <= labels.items()
    return has_labels and all(map(holds, selector.get("matchExpressions", [])))


def port_of(address: str) -> int:
    return int(address.rpartition(":")[2])


@dataclass
class Workload:
    """A Deployment or a StatefulSet, named for its service."""

    manifest: Object

    def __post_init__(self) -> None:
        self.name: str = self.manifest["metadata"]["name"]
        self.service = "signer" if self.name == "holder" else self.name
        self.namespace: str = self.manifest["metadata"]["namespace"]
        self.spec: Object = self.manifest["spec"]
        self.labels: dict[str, str] = self.spec["template"]["metadata"]["labels"]
        self.pod: Object = self.spec["template"]["spec"]
        self.container: Object = self.pod["containers"][0]
        self.ports: dict[str, int] = {port["name"]: port["containerPort"] for port in self.container["ports"]}

    def __str__(self) -> str:
        return f"{self.namespace}/{self.name}"

    def pod_names(self) -> list[str]:
        first = self.spec.get("ordinals", {}).get("start", 0)
        return [f"{self.name}-{first + index}" for index in range(self.spec.get("replicas", 1))]

    def environment(self) -> dict[str, str]:
        """Of its first pod. As in the kubelet, $(NAME) sees only the variables before it."""
        fields = {"metadata.name": f"{self.name}-0", "metadata.namespace": self.namespace}
        values: dict[str, str] = {}
        for variable in self.container.get("env", []):
            match variable.get("valueFrom"):
                case None:
                    value = re.sub(r"\$\((\w+)\)", lambda use: values.get(use[1], use[0]), variable.get("value", ""))
                case {"fieldRef": {"fieldPath": path}}:
                    value = fields[path]
                case {"configMapKeyRef": {"name": "public-peers", "key": "domain"}}:
                    value = "peers.invalid"
                case source:
                    raise ValueError(f"{self}: the check does not know the source {source}")
            values[variable["name"]] = value
        return values

    def mounts(self) -> dict[str, Object]:
        """Each mounted volume, by its path."""
        volumes = {volume["name"]: volume for volume in self.pod["volumes"]}
        for claim in self.spec.get("volumeClaimTemplates", []):
            volumes[claim["metadata"]["name"]] = {"claim": claim}
        return {mount["mountPath"]: volumes[mount["name"]] for mount in self.container["volumeMounts"]}


@dataclass
class Rendering:
    overlay: str
    components: tuple[str, ...]
    objects: list[Object]

    def __str__(self) -> str:
        return " + ".join([self.overlay, *self.components])

    def all(self, kind: str, namespace: str | None = None) -> list[Object]:
        of_kind = (item for item in self.objects if item["kind"] == kind)
        return [item for item in of_kind if namespace is None or item["metadata"].get("namespace") == namespace]

    def find(self, kind: str, name: str, namespace: str | None = None) -> Object | None:
        return next((item for item in self.all(kind, namespace) if item["metadata"]["name"] == name), None)

    def workloads(self, namespace: str | None = None) -> list[Workload]:
        return [Workload(item) for kind in ("Deployment", "StatefulSet") for item in self.all(kind, namespace)]

    def namespaces(self) -> dict[str, dict[str, str]]:
        """With their labels, among them the one that the API server adds."""
        described = (item["metadata"] for item in self.all("Namespace"))
        return {it["name"]: it.get("labels", {}) | {"kubernetes.io/metadata.name": it["name"]} for it in described}
