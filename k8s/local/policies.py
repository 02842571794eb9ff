"""Enforces the NetworkPolicies between pods, in place of a network plugin. Its argument is a pid in the node.

A pod can be reached only on the ports that it declares, and not before the API server knows its address.
"""

import json
import os
import subprocess
import sys
import threading

from checks.model import Object
from checks.network import Party

KINDS = {
    "pods": "/api/v1/pods",
    "namespaces": "/api/v1/namespaces",
    "policies": "/apis/networking.k8s.io/v1/networkpolicies",
}
RULES = """
table ip policies
delete table ip policies
table ip policies {{
  set allowed {{
    type ipv4_addr . ipv4_addr . inet_proto . inet_service
    {elements}
  }}
  chain forward {{
    type filter hook forward priority 0; policy drop;
    ct state established,related accept
    ip saddr . ip daddr . meta l4proto . th dport @allowed accept
  }}
}}
"""

objects: dict[str, dict[str, Object]] = {kind: {} for kind in KINDS}
changed = threading.Event()


def watch(kind: str) -> None:
    """A watch starts with every object that exists. When one ends, as with the API server, so does the process."""
    command = ["kubectl", "get", "--raw", f"{KINDS[kind]}?watch=1&resourceVersion=0&timeoutSeconds=86400"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        for event in map(json.loads, process.stdout or []):
            item = event["object"]
            if event["type"] == "ERROR":
                print(item, file=sys.stderr, flush=True)
                break
            if event["type"] == "DELETED":
                objects[kind].pop(item["metadata"]["uid"], None)
            else:
                objects[kind][item["metadata"]["uid"]] = item
            changed.set()
        os._exit(1)


def parties() -> list[tuple[Party, list[tuple[str, int]]]]:
    """Each running pod, with its ports."""
    spaces = {it["metadata"]["name"]: it["metadata"]["labels"] for it in list(objects["namespaces"].values())}
    found = []
    for pod in list(objects["pods"].values()):
        about, status = pod["metadata"], pod["status"]
        if "podIP" in status and status["phase"] in ("Pending", "Running"):
            space = about["namespace"]
            party = Party(about["name"], space, spaces.get(space, {}), about.get("labels", {}), address=status["podIP"])
            party.obey(it for it in list(objects["policies"].values()) if it["metadata"]["namespace"] == space)
            ports = (port for container in pod["spec"]["containers"] for port in container.get("ports", []))
            found.append((party, [(port["protocol"], port["containerPort"]) for port in ports]))
    return found


def main(node: str) -> None:
    for kind in KINDS:
        threading.Thread(target=watch, args=[kind]).start()
    applied = None
    while changed.wait():
        changed.clear()
        pods = parties()
        if pods == applied:
            continue
        allowed = {
            f"{source.address} . {target.address} . {port[0].lower()} . {port[1]}"
            for source, _ in pods
            for target, ports in pods
            for port in ports
            if source.allows("egress", target, port) and target.allows("ingress", source, port)
        }
        rules = RULES.format(elements=f"elements = {{ {', '.join(allowed)} }}" if allowed else "")
        command = ["nsenter", "--target", node, "--mount", "--net", "/usr/sbin/nft", "--file", "-"]
        subprocess.run(command, input=rules, text=True, check=True)
        applied = pods


main(sys.argv[1])
