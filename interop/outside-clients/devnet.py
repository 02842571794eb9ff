"""A devnet of one validator, and the command line that talks to it."""

import json
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from claims import wait_until
from processes import Outcome, closed_port, execute, free_ports, running, succeed
from sites import Site

GENESIS = "devnet/genesis.toml"
ALICE_KEY = "devnet/accounts/alice.json"
BOB_KEY = "devnet/accounts/bob.json"
PORTS_OF_A_NODE = 20
FLAGS = ["--validators", "1", "--block-time", "250ms", "--blocks-per-batch", "4", "--no-restart"]


@dataclass(frozen=True)
class Node:
    binary: str
    api: Site
    nowhere: Site
    """No server listens here."""

    def run(self, *arguments: str, **variables: str) -> Outcome:
        """A command that is given no API must not find another devnet at the default address."""
        defaults = {"ALBATROSS_API": self.nowhere.url(), "XDG_CACHE_HOME": str(Path.cwd())}
        return execute(self.binary, *arguments, variables=defaults | variables)

    def ask(self, *arguments: str) -> dict[str, Any]:
        """Runs a command straight against the gateway, and gives its JSON."""
        return dict(json.loads(succeed(self.binary, *arguments, "--api", self.api.url(), "--json")))

    def height(self) -> int:
        return int(self.api.json("/v1/blocks/head")["height"])

    def stop_gateway(self) -> None:
        os.kill(described_gateway()["pid"], signal.SIGTERM)
        wait_until("the gateway has stopped", lambda: not described_gateway()["running"])

    @contextmanager
    def gateway(self, *settings: str) -> Iterator[None]:
        """Runs a gateway in the place of the devnet's own, with more lines in its [api]."""
        original = Path(described_gateway()["config"])
        changed = original.with_name("changed-gateway.toml")
        changed.write_text(original.read_text().replace("[api]", "\n".join(["[api]", *settings])))
        with running([self.binary, "gateway", "--config", str(changed)], Path("gateway.log")):
            wait_until("the gateway answers", lambda: self.api.call("/v1/status").status == 200)
            yield


def described_node() -> dict[str, Any]:
    return dict(json.loads(Path("devnet/devnet.json").read_text())["nodes"][0])


def described_gateway() -> dict[str, Any]:
    return dict(next(each for each in described_node()["services"] if each["kind"] == "gateway"))


def address_of(key_file: str) -> str:
    return str(json.loads(Path(key_file).read_text())["address"])


@contextmanager
def devnet(binary: str) -> Iterator[Node]:
    port = free_ports(PORTS_OF_A_NODE)[0]
    command = [binary, "devnet", "--base-port", str(port), *FLAGS]
    with closed_port() as closed, running(command, Path("devnet.log")) as process:
        node = Node(binary, Site("http", port), Site("https", closed))

        def has_final_block() -> bool:
            if process.poll() is not None:
                raise RuntimeError(f"the devnet ended with status {process.returncode}")
            return bool(node.api.json("/v1/blocks/finalized")["height"] > 0)

        wait_until("the devnet has a final block", has_final_block)
        yield node
