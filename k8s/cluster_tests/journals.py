"""The runbooks for a signer's journal, on the validator that runs from the overlay."""

import re

from .commands import attempt, get, kubectl, listed, require, running, wait_until
from .network import RECOVERED, VALIDATORS, Network

WORKSHOP = "journal-signer-0"


def signer_says(words: str) -> bool:
    return words in attempt("kubectl", "--namespace", RECOVERED, "logs", "signer-0").stdout


def kill_a_command(network: Network) -> None:
    """Leaves the signer stopped, and the command's pod behind."""
    with running(network.clone / "k8s/journal", RECOVERED, "resume"):
        while not kubectl(RECOVERED, "get", "pod", WORKSHOP, "--ignore-not-found"):
            pass
    kubectl(RECOVERED, "wait", "pod", WORKSHOP, "--for", "condition=Ready", "--timeout", "2m")


def follow_runbook(network: Network, heading: str) -> None:
    network.follow("kubernetes-upkeep", heading, SIGNER=RECOVERED, NAMESPACE=RECOVERED, ALBATROSS_API=network.api)


def wait_for_recovery(network: Network, claim: str) -> None:
    network.wait_until_rolled_out(RECOVERED)
    network.wait_until_healthy()
    print(f"ok: {claim}")


def killed_command(network: Network) -> None:
    placement = '{"spec": {"template": {"spec": {"nodeSelector": {"kubernetes.io/os": "linux"}}}}}'
    kubectl(RECOVERED, "patch", "statefulset", "signer", "--patch", placement)
    kubectl(RECOVERED, "set", "env", "statefulset/signer", "ALBATROSS__LOG__LEVEL=info")
    network.wait_until_rolled_out(RECOVERED)
    kill_a_command(network)
    (workshop,) = (pod["spec"] for pod in listed(RECOVERED, "pods") if pod["metadata"]["name"] == WORKSHOP)
    has_both = workshop.get("nodeSelector") and workshop["containers"][0].get("env")
    require("the command's pod has the signer's node selector and variables", has_both, workshop)
    phase = listed(RECOVERED, "pods", "signer")[0]["status"]["phase"]
    require("a killed command leaves the signer stopped", phase in ("Succeeded", "Failed"), phase)

    again = attempt(network.clone / "k8s/journal", RECOVERED, "init")
    require("the next run says so", "an earlier run left signer-0 stopped" in again.stderr, again)
    require("it replaces no journal", again.returncode and "exists already" in again.stderr, again)
    wait_for_recovery(network, "the signer then starts again and produces")


def damaged_journal(network: Network) -> None:
    kill_a_command(network)
    damage = "printf XXXX | dd of=/data/signer/journal bs=1 seek=100 conv=notrunc"
    kubectl(RECOVERED, "exec", WORKSHOP, "--", "bash", "-c", damage)
    follow_runbook(network, "A killed journal command")
    wait_until("the signer to find its journal damaged", lambda: signer_says("the journal is damaged"))
    follow_runbook(network, "A damaged journal")
    wait_for_recovery(network, "a damaged journal is replaced by the runbook")


def lost_volume(network: Network) -> None:
    def volume() -> str:
        return kubectl(RECOVERED, "get", "pvc", "data-signer-0", "--output", "jsonpath={.spec.volumeName}")

    lost = volume()
    follow_runbook(network, "A lost volume")
    require("the signer has another volume", re.fullmatch(r"\S+", volume()) and volume() != lost)
    wait_for_recovery(network, "a lost volume is replaced by the runbook")


def no_offence(network: Network) -> None:
    blocks = network.blocks(after=0)
    evidence = [block["height"] for block in blocks if block["evidence"]]
    require(f"none of the {len(blocks)} blocks has evidence", not evidence, evidence)
    statuses = [get(f"{network.api}/v1/validators/{network.address(it)}")["status"] for it in VALIDATORS]
    require("all four validators are active", statuses == ["active"] * 4, statuses)
