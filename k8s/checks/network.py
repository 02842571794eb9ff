"""Evaluates the NetworkPolicies for every pair of parties and every port, against the architecture."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from ipaddress import ip_address, ip_network
from itertools import product

from . import settings
from .model import COMPONENT, DIALS, Faults, Object, Rendering, port_of, selects

ANY_OTHER_PORT = 4444
# Only ever compared with address blocks; nothing is sent.
HOSTS = {
    "internet": "203.0.113.1",
    "remote signer": "192.0.2.1",
    "host in 10/8": "10.0.0.1",
    "host in 100.64/10": "100.64.0.1",
    "host in 169.254/16": "169.254.0.1",
    "host in 172.16/12": "172.16.0.1",
    "host in 192.168/16": "192.168.0.1",
}

Port = tuple[str, int]


@dataclass
class Party:
    name: str
    namespace: str = ""
    namespace_labels: dict[str, str] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    ports: dict[str, int] = field(default_factory=dict)
    address: str = "10.1.0.1"
    # The rules of the policies that select it. A direction that is absent is unrestricted.
    rules: dict[str, list[Object]] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"{self.namespace}/{self.name}" if self.namespace else self.name

    def obey(self, policies: Iterable[Object]) -> None:
        """Takes on the rules of those of its namespace's policies that select it."""
        for policy in policies:
            if selects(policy["spec"]["podSelector"], self.labels):
                for direction in map(str.lower, policy["spec"]["policyTypes"]):
                    self.rules.setdefault(direction, []).extend(policy["spec"].get(direction, []))

    def allows(self, direction: str, other: "Party", port: Port) -> bool:
        key = "from" if direction == "ingress" else "to"
        return direction not in self.rules or any(
            covers(rule, port) and (not rule.get(key) or any(self.means(peer, other) for peer in rule[key]))
            for rule in self.rules[direction]
        )

    def means(self, peer: Object, other: "Party") -> bool:
        if block := peer.get("ipBlock"):
            inside = [ip_address(other.address) in ip_network(net) for net in [block["cidr"], *block.get("except", [])]]
            return inside[0] and not any(inside[1:])
        spaces = peer.get("namespaceSelector", {"matchLabels": {"kubernetes.io/metadata.name": self.namespace}})
        is_pod = bool(other.namespace)
        return is_pod and selects(spaces, other.namespace_labels) and selects(peer.get("podSelector", {}), other.labels)


def covers(rule: Object, port: Port) -> bool:
    protocol, number = port
    return not rule.get("ports") or any(
        entry.get("protocol", "TCP") == protocol
        and ("port" not in entry or entry["port"] <= number <= entry.get("endPort", entry["port"]))
        for entry in rule["ports"]
    )


def parties(rendering: Rendering) -> list[Party]:
    namespaces = rendering.namespaces()
    found = [
        Party(it.name, it.namespace, namespaces[it.namespace], it.labels, it.ports) for it in rendering.workloads()
    ]
    found += [Party("unlabelled pod", namespace, labels) for namespace, labels in namespaces.items()]
    for party in found:
        party.obey(rendering.all("NetworkPolicy", party.namespace))
    return [
        *found,
        *(Party(name, address=address) for name, address in HOSTS.items()),
        *(Party(f"another node's {role}", "elsewhere", labels={COMPONENT: role}) for role in DIALS),
        Party("dns", "kube-system", {"kubernetes.io/metadata.name": "kube-system"}, {"k8s-app": "kube-dns"}),
        Party("prometheus", "monitoring", {"albatross/metrics-client": "true"}),
        Party("wallet", "users", {"albatross/api-client": "true"}),
    ]


def is_meant(rendering: Rendering, source: Party, target: Party, port: Port, signer_port: int | None) -> bool:
    protocol, number = port
    if target.name == "dns":
        return number == 53 and bool(DIALS.get(source.name))
    if protocol != "TCP":
        return False
    if not target.namespace:
        is_public = target.name in ("internet", "remote signer")
        to_peer = source.name == "gateway" and is_public and rendering.overlay != "testnet"
        return to_peer or (source.name, target.name, number) == ("proposer", "remote signer", signer_port)
    match next((name for name, value in target.ports.items() if value == number), None):
        case "grpc":
            return source.namespace == target.namespace and target.name in DIALS.get(source.name, ())
        case "admin":
            return source.name == "prometheus"
        case "api":
            return source.name == "wallet"
        case "p2p":
            from_anyone = "public-peers" in rendering.components and not source.rules
            return from_anyone or (rendering.overlay == "testnet" and source.name == "gateway")
    return False


def check(rendering: Rendering) -> Faults:
    everyone, ours = parties(rendering), rendering.namespaces()
    numbers = {53, 443, ANY_OTHER_PORT, *(number for party in everyone for number in party.ports.values())}
    for policy in rendering.all("NetworkPolicy"):
        for rule in policy["spec"].get("ingress", []) + policy["spec"].get("egress", []):
            numbers |= {entry["port"] for entry in rule.get("ports", []) if "port" in entry}
    signer_port = None
    if rendering.overlay == "remote-signer":
        proposer = next(workload for workload in rendering.workloads() if workload.name == "proposer")
        signer_port = port_of(settings.of(rendering, proposer)["signer"])
    for source, target, port in product(everyone, everyone, product(("TCP", "UDP"), sorted(numbers))):
        is_ours = source.namespace in ours or target.namespace in ours
        # A pod of ours that does not listen on a port cannot be reached there, whatever the policies say.
        is_deaf = target.namespace in ours and port[1] not in target.ports.values() and port[1] != ANY_OTHER_PORT
        if is_ours and not is_deaf:
            is_open = source.allows("egress", target, port) and target.allows("ingress", source, port)
            if is_open != is_meant(rendering, source, target, port, signer_port):
                yield f"{source} {'can' if is_open else 'cannot'} reach {target} on {port[0]} {port[1]}"
