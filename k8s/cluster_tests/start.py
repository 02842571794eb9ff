"""The guide's test network, and what its pods may do."""

import json
import time

from .commands import apply, attempt, forwarded, kubectl, listed, require, run, wait_until
from .network import RECOVERED, VALIDATORS, Network


def follow_the_guide(network: Network) -> None:
    started = time.monotonic()
    sooner = {"albatross-testnet 10m": "albatross-testnet 2m"}
    output = network.follow("kubernetes", "Try a test network", sooner)
    require(f"the guide finalises a transfer, in {time.monotonic() - started:.0f} s", "final" in output, output)
    for namespace in VALIDATORS:
        network.wait_until_rolled_out(namespace)
    plain = attempt("kubectl", "--namespace", RECOVERED, "run", "plain", "--image", "none", "--dry-run=server")
    require("the restricted profile is enforced", 'violates PodSecurity "restricted' in plain.stderr, plain)
    network.wait_until_healthy()


def isolation(_: Network) -> None:
    def reaches(source: str, host: str) -> bool:
        connect = ["timeout", "3", "bash", "-c", f"exec 3<>/dev/tcp/{host}/17602"]
        return not attempt("kubectl", "--namespace", RECOVERED, "exec", source, "--", *connect).returncode

    own, foreign = (listed(namespace, "pods", "signer")[0]["status"]["podIP"] for namespace in VALIDATORS[2:])
    require("a proposer reaches its signer", reaches("deployment/proposer", "signer"))
    require("a proposer reaches no other signer", not reaches("deployment/proposer", foreign))
    require("a gateway reaches its store", reaches("gateway-0", "store"))
    require("a gateway reaches no signer", not any(reaches("gateway-0", host) for host in ("signer", own, foreign)))
    anything = {"podSelector": {}, "policyTypes": ["Ingress", "Egress"], "ingress": [{}], "egress": [{}]}
    apply(RECOVERED, "NetworkPolicy", "anything", "networking.k8s.io/v1", spec=anything)
    wait_until("a policy that allows all to let the gateway through", lambda: reaches("gateway-0", own), 60)
    kubectl(RECOVERED, "delete", "networkpolicy", "anything")
    wait_until("the gateway to be shut out again", lambda: not reaches("gateway-0", own), 60)


def signals(network: Network) -> None:
    """One of the two pods is the standby."""
    pods = [pod["metadata"]["name"] for pod in listed(RECOVERED, "pods", "proposer")]
    for pod, signal in zip(pods, ["deactivate", "reactivate"], strict=True):
        with forwarded(network.work, RECOVERED, pod, 17602) as proposer:
            command = ["albatross", "validator", signal, network.address(RECOVERED), "--proposer", proposer]
            command += ["--certificates", str(network.folder(RECOVERED) / "tls"), "--api", network.api]
            answer = json.loads(run(*command, "--wait", "included", "--json"))
        require(f"a signal to {signal} through {pod} is included", answer["status"] in ("included", "final"), answer)
    network.wait_until_healthy()
