"""What restarts and upgrades cost a validator, under load and at the default block time and skip timeout."""

import time
from collections.abc import Callable, Iterator
from functools import partial

from . import helm
from .commands import kubectl, listed, no_new_pods, require, wait_until
from .network import SHARED, SINGLE, TRANSFERS_A_SECOND, Network

# A validator with a quarter of the slots has a turn among this many blocks, but for one time in 5,000.
BLOCKS_AWAY = 30


def of_a_threshold_validator(network: Network) -> None:
    for change, lost in costs(network, SHARED, "holder", away=["store-0", "store-1"]):
        require(f"{change} costs a threshold validator no block", not lost, f"lost: {lost}")


def of_a_single_signer(network: Network) -> None:
    """Only its replicated services promise anything. The store that stays away shows that a loss would be seen."""
    for change, lost in costs(network, SINGLE, "signer", away=["store-0"]):
        if any(service in change for service in ("proposer", "aggregator", "gateway")):
            require(f"{change} costs a single signer no block", not lost, f"lost: {lost}")
        elif "away" in change:
            require(f"{change} costs a validator without a standby {len(lost)} block(s)", lost)
        else:
            print(f"measured: {change} costs a single signer {len(lost)} block(s)")


def costs(network: Network, namespace: str, signer: str, away: list[str]) -> Iterator[tuple[str, list[int]]]:
    """Each change, with the heights that were skipped or whose first proposal was missed."""

    def restart(workload: str) -> None:
        kubectl(namespace, "rollout", "restart", workload)

    def keep_away(pod: str) -> None:
        with no_new_pods(namespace):
            kubectl(namespace, "delete", "pod", pod)
            back_at = network.height() + BLOCKS_AWAY
            wait_until("blocks to pass", lambda: network.height() >= back_at)

    def upgrade() -> None:
        helm.upgrade(network, namespace, image={"tag": "next"})
        network.wait_until_rolled_out(namespace)
        pods = [pod for pod in listed(namespace, "pods") if pod["status"]["phase"] == "Running"]
        images = {pod["spec"]["containers"][0]["image"] for pod in pods}
        require("every pod runs the new image", all(image.endswith(":next") for image in images), images)

    workloads = [f"statefulset/{name}" for name in (signer, "store", "gateway")]
    workloads += ["deployment/proposer", "deployment/aggregator"]
    changes: dict[str, Callable[[], None]] = {f"a restart of {it}": partial(restart, it) for it in workloads}
    changes["a helm upgrade of everything"] = upgrade
    changes |= {f"{pod} staying away": partial(keep_away, pod) for pod in away}

    with network.load():
        network.wait_until_healthy()
        for name, change in changes.items():
            started, first = time.monotonic(), network.height()
            change()
            network.wait_until_rolled_out(namespace)
            seconds = time.monotonic() - started
            network.wait_until_healthy()
            blocks = network.blocks(after=first)
            rate = sum(len(block["transactions"]) for block in blocks) / len(blocks)
            require(f"{name} took {seconds:.0f} s, with {rate:.0f} transfers a block", rate > TRANSFERS_A_SECOND / 2)
            yield name, [block["height"] for block in blocks if block["kind"] == "skip" or block["round"]]
