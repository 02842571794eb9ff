"""The test network, as its steps see it."""

import json
import re
import shutil
import textwrap
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from checks.model import K8S, Object

from .commands import forwarded, get, kubectl, listed, run, running, wait_until

VALIDATORS = [f"albatross-test{number}" for number in range(4)]
# What the steps do to each. The last stays as the guide made it, and tells what happens on the chain.
SHARED, SINGLE, RECOVERED, WATCHER = VALIDATORS
FULL_NODE, TOOLS = "albatross-test-node", "albatross-test-tools"
NAMESPACES = [*VALIDATORS, FULL_NODE, TOOLS]
TRANSFERS_A_SECOND = 100


@dataclass
class Network:
    work: Path
    registry: str
    prometheus_image: str
    vault_image: str
    stack: ExitStack

    @cached_property
    def clone(self) -> Path:
        """A copy of what the guides use, with the registry filled in."""
        clone = self.work / "clone"
        for folder in ("k8s", "deploy/helm"):
            shutil.copytree(K8S.parent / folder, clone / folder, dirs_exist_ok=True)
        images = clone / "k8s/overlays/testnet/node/kustomization.yaml"
        images.write_text(images.read_text().replace("registry.invalid", self.registry))
        return clone

    @property
    def files(self) -> Path:
        return self.work / "albatross-testnet"

    @cached_property
    def api(self) -> str:
        return "http://" + self.stack.enter_context(forwarded(self.work, WATCHER, "gateway-0", 17600))

    def folder(self, namespace: str) -> Path:
        return self.files / f"node{VALIDATORS.index(namespace)}"

    def address(self, namespace: str) -> str:
        return str(json.loads((self.folder(namespace) / "owner.json").read_text())["address"])

    def follow(self, guide: str, heading: str, edits: dict[str, str] | None = None, **variables: str) -> str:
        """Runs the `sh` blocks under a heading of a guide, in the clone and with the work folder for a home."""
        text = (K8S.parent / f"docs/guides/{guide}.md").read_text()
        (section,) = re.findall(rf"^#+ {heading}\n(.*?)(?=^#+ |\Z)", text, re.MULTILINE | re.DOTALL)
        blocks = re.findall(r"^ *```sh\n(.*?)^ *```$", section, re.MULTILINE | re.DOTALL)
        script = "".join(map(textwrap.dedent, blocks))
        for old, new in ({"~/": f"{self.work}/"} | (edits or {})).items():
            script = script.replace(old, new)
        settings = [f"{name}={value}" for name, value in variables.items()]
        return run("env", "-C", self.clone, *settings, "bash", "-euo", "pipefail", "-c", script)

    def journal(self, *arguments: str | Path) -> str:
        return run(self.clone / "k8s/journal", *arguments)

    def height(self, which: str = "head") -> int:
        return int(get(f"{self.api}/v1/status")[which]["height"])

    def blocks(self, after: int) -> list[Object]:
        """Waits until today's head is final, and returns the blocks up to it."""
        last = self.height()
        wait_until(f"height {last} to be final", lambda: self.height("finalized") >= last)
        return [get(f"{self.api}/v1/blocks/{height}") for height in range(after + 1, last + 1)]

    def wait_until_rolled_out(self, namespace: str) -> None:
        def is_done(workload: Object) -> bool:
            status, wanted = workload["status"], workload["spec"]["replicas"]
            counts = [status.get(count, 0) for count in ("replicas", "updatedReplicas", "readyReplicas")]
            return bool(
                status.get("observedGeneration") == workload["metadata"]["generation"] and counts == [wanted] * 3
            )

        def has_settled() -> bool:
            is_leaving = any("deletionTimestamp" in pod["metadata"] for pod in listed(namespace, "pods"))
            return not is_leaving and all(map(is_done, listed(namespace, "statefulsets,deployments")))

        wait_until(f"the pods of {namespace} to be ready", has_settled, 600)

    def wait_until_healthy(self) -> None:
        """Until all four validators are active and unpunished, and each has made a new block."""

        def is_sound(validator: Object) -> bool:
            return bool(validator["status"] == "active" and validator["slots"] and not validator["punished_slots"])

        addresses = set(map(self.address, VALIDATORS))
        seen = self.height()
        producers: set[str] = set()

        def is_healthy() -> bool:
            nonlocal seen
            head = self.height()
            for block in (get(f"{self.api}/v1/blocks/{height}") for height in range(seen + 1, head + 1)):
                if block["kind"] == "micro":
                    producers.add(block["producer"])
                elif block["kind"] == "skip":
                    producers.clear()
            seen = head
            return producers == addresses and all(is_sound(get(f"{self.api}/v1/validators/{it}")) for it in addresses)

        wait_until("all four validators to produce blocks", is_healthy, 600)

    @contextmanager
    def load(self) -> Iterator[None]:
        funded = self.files / "alice.json"
        devnet = {
            "genesis": str(self.files / "genesis.toml"),
            "accounts": [{"address": json.loads(funded.read_text())["address"], "key_file": str(funded)}],
            "nodes": [{"api": self.api}],
        }
        (self.files / "devnet.json").write_text(json.dumps(devnet))
        command = ["albatross", "load", "--dir", str(self.files), f"--rate={TRANSFERS_A_SECOND}", "--duration=30m"]
        log = self.work / "load.log"
        with log.open("w") as output, running(*command, output=output):
            wait_until("the load to start", lambda: "sending" in log.read_text())
            yield


def make_namespace(name: str, *labels: str) -> None:
    kubectl("default", "create", "namespace", name)
    kubectl("default", "label", "namespace", name, "pod-security.kubernetes.io/enforce=restricted", *labels)
