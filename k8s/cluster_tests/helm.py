"""The chart: two of the validators move to it, and a full node joins."""

import json
from collections.abc import Callable

from checks.model import Object

from .commands import apply, attempt, kubectl, listed, require, run, wait_until
from .network import FULL_NODE, SHARED, SINGLE, TOOLS, VALIDATORS, Network
from .tools import start_tool

RELEASE = "node"
VAULT_BINDING = "albatross-test-vault"


def helm(namespace: str, *arguments: str, stdin: str = "") -> str:
    return run("helm", "--namespace", namespace, *arguments, stdin=stdin)


def install(network: Network, namespace: str, **more: Object | bool) -> None:
    """With the values of the testnet overlay, which fit on one machine."""
    small = {"resources": {"requests": {"cpu": "25m", "memory": "64Mi"}}}
    peers = [f"/dns/gateway-0.gateway.{other}.svc/tcp/17601" for other in VALIDATORS if other != namespace]
    values: Object = {
        "image": {"registry": network.registry},
        "signer": small | {"spread": {"nodes": "preferred"}},
        "proposer": small,
        "aggregator": small,
        "store": small | {"storage": {"size": "5Gi"}},
        "gateway": small | {"peers": peers, "peerNamespaceLabels": {"albatross/testnet": "true"}},
    }
    values |= {key: values.get(key, {}) | it if isinstance(it, dict) else it for key, it in more.items()}
    helm(namespace, "install", RELEASE, chart(network), "--values", "-", stdin=json.dumps(values))


def upgrade(network: Network, namespace: str, **values: Object) -> None:
    helm(namespace, "upgrade", RELEASE, chart(network), "--reuse-values", "--values", "-", stdin=json.dumps(values))


def chart(network: Network) -> str:
    return str(network.clone / "deploy/helm/albatross")


def leave_kustomize(network: Network, namespace: str) -> None:
    network.follow("kubernetes-upkeep", "Move from Kustomize to Helm", NAMESPACE=namespace)


def claims(namespace: str) -> dict[str, str]:
    return {claim["metadata"]["name"]: claim["metadata"]["uid"] for claim in listed(namespace, "pvc")}


def life_of_a_release(network: Network) -> None:
    """No journal command runs here, and a signer without its journal would never become ready."""
    before = claims(SINGLE)
    leave_kustomize(network, SINGLE)

    def reinstall() -> None:
        helm(SINGLE, "uninstall", RELEASE, "--wait")
        install(network, SINGLE)

    changes: dict[str, Callable[[], object]] = {
        "an install": lambda: install(network, SINGLE),
        "an upgrade": lambda: upgrade(network, SINGLE, signer={"settings": {"audit.files": 8}}),
        "a rollback": lambda: helm(SINGLE, "rollback", RELEASE),
        "an uninstall and an install": reinstall,
    }
    for name, change in changes.items():
        change()
        network.wait_until_rolled_out(SINGLE)
        require(f"after {name} the signer is ready, on the same volumes", claims(SINGLE) == before, claims(SINGLE))
    second = attempt("helm", "--namespace", SINGLE, "install", "second", chart(network))
    require("a second release in the namespace is refused", "cannot be imported" in second.stderr, second)
    network.wait_until_healthy()
    require("helm test passes", "the node follows the chain" in helm(SINGLE, "test", RELEASE, "--logs"))


def vault(network: Network) -> None:
    host = f"vault.{TOOLS}.svc"
    server = ["server", "-dev-tls", "-dev-tls-cert-dir=/tmp", f"-dev-tls-san={host}", "-dev-no-store-token"]
    server += ["-dev-listen-address=0.0.0.0:8200", "-dev-root-token-id=root"]
    start_tool("vault", network.vault_image, server, 8200)
    reviewer = ["--clusterrole", "system:auth-delegator", "--serviceaccount", f"{TOOLS}:vault"]
    kubectl(TOOLS, "create", "clusterrolebinding", VAULT_BINDING, *reviewer)

    def administer(command: str, stdin: str = "") -> None:
        login = "VAULT_TOKEN=root VAULT_CACERT=/tmp/vault-ca.pem VAULT_ADDR=https://127.0.0.1:8200"
        kubectl(TOOLS, "exec", "--stdin", "vault", "--", "sh", "-c", f"{login} vault {command}", stdin=stdin)

    administer("kv put secret/albatross password=-", (network.folder(SINGLE) / "password").read_text().strip())
    administer("policy write signer -", 'path "secret/data/albatross" { capabilities = ["read"] }')
    administer("auth enable kubernetes")
    administer("write auth/kubernetes/config kubernetes_host=https://$KUBERNETES_SERVICE_HOST:443")
    account = f"bound_service_account_names=signer bound_service_account_namespaces={SINGLE}"
    administer(f"write auth/kubernetes/role/signer {account} audience=vault policies=signer")

    authority = kubectl(TOOLS, "exec", "vault", "--", "cat", "/tmp/vault-ca.pem")
    apply(SINGLE, "ConfigMap", "vault-ca", data={"ca.crt": authority})
    kubectl(SINGLE, "delete", "secret", "signer-password")
    way = {"to": [{"namespaceSelector": {"matchLabels": {"kubernetes.io/metadata.name": TOOLS}}}]}
    settings = {"address": f"https://{host}:8200", "audience": "vault", "kv": {"path": "albatross"}, "egress": [way]}
    upgrade(network, SINGLE, signer={"vault": settings})
    network.wait_until_rolled_out(SINGLE)
    network.wait_until_healthy()
    print("ok: a signer with no password in the cluster's Secrets logs in to Vault, and produces")


def full_node(network: Network) -> None:
    inputs = run(network.clone / "k8s/inputs", network.folder(SINGLE), "genesis", "store-tls", "gateway-tls")
    kubectl(FULL_NODE, "apply", "--server-side", "--filename", "-", stdin=inputs)
    install(network, FULL_NODE, validator=False, store={"mode": "full"})
    require("a full node passes helm test", "the node follows the chain" in helm(FULL_NODE, "test", RELEASE, "--logs"))


def share_the_keys(network: Network) -> None:
    folder, shares, export = network.folder(SHARED), network.work / "shares", network.work / "old.export"
    whole = folder / "keys/validator.json"
    run("albatross", "threshold", "split", whole, "--out", shares, "--password-file", folder / "password")
    network.journal(SHARED, "export", export)
    leave_kustomize(network, SHARED)
    kubectl(SHARED, "delete", "secret", "signer-keys")
    install(network, SHARED, signer={"mode": "threshold"}, store={"standby": True})

    def has_no_journal() -> bool:
        return "there is no journal" in attempt("kubectl", "--namespace", SHARED, "logs", "holder-1").stdout

    wait_until("a new holder to exit for lack of a journal", has_no_journal)
    network.follow("kubernetes", "Give the holders their shares", {"albatross/": f"{SHARED}/"}, SHARES=str(shares))
    for holder in range(1, 5):
        network.journal(f"{SHARED}/holder-{holder}", "import", export)
    network.wait_until_rolled_out(SHARED)
    network.wait_until_healthy()
    require("a threshold validator passes helm test", "follows the chain" in helm(SHARED, "test", RELEASE, "--logs"))

    def evict(pod: str) -> bool:
        eviction = json.dumps({"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": pod}})
        path = f"/api/v1/namespaces/{SHARED}/pods/{pod}/eviction"
        return not attempt("kubectl", "create", "--raw", path, "--filename", "-", stdin=eviction).returncode

    require("the holders' budget lets one go, and no second", [evict("holder-1"), evict("holder-2")] == [True, False])
    network.wait_until_rolled_out(SHARED)
