"""Real values for the API's path parameters, from a chain on which some things have happened."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from string import Formatter

from claims import wait_until
from devnet import ALICE_KEY, BOB_KEY, Node, address_of, described_node

# A light client asks this for a recursive proof after epoch 0.
QUESTION = b"F\x01\x04" + bytes(8)


@dataclass(frozen=True)
class Samples:
    validator: str
    addresses: list[str]
    hashes: list[str]
    blocks: list[str]

    def parameters_for(self, route: str) -> Iterator[dict[str, str]]:
        """Every way to fill the route's placeholders with things that exist."""
        values = {
            "address": [self.validator] if route.startswith("/v1/validators") else self.addresses,
            "hash": self.hashes,
            "block": self.blocks,
            "epoch": ["1"],
        }
        names = [name for _, name, _, _ in Formatter().parse(route) if name]
        for chosen in product(*(values[name] for name in names)):
            yield dict(zip(names, chosen, strict=True))


def make_samples(node: Node) -> Samples:
    alice, bob = address_of(ALICE_KEY), address_of(BOB_KEY)
    validator = described_node()["validators"][0]
    stake = node.api.json("/v1/params")["minimum_stake"]
    commands = [
        f"tx send --to {validator} --amount 5",
        f"stake create --validator {validator} --amount {stake}",
        f"htlc create --to {bob} --amount 500 --lock {'ab' * 32} --expires 1h",
        f"vesting create --owner {bob} --amount 1000 --step 1h --step-amount 100 --wait final",
    ]
    hashes = [node.ask(*command.split(), "--key", ALICE_KEY)["hash"] for command in commands]
    final = [node.api.json(f"/v1/transactions/{each}") for each in hashes]
    contracts = [each["receipt"]["contract"] for each in final if each["receipt"]["contract"]]

    # The gap before its nonce keeps this one in the mempool.
    pending = node.ask(*f"tx send --to {alice} --amount 1 --nonce 9 --key {BOB_KEY}".split())

    params = node.api.json("/v1/params")
    election = params["blocks_per_batch"] * params["batches_per_epoch"]
    wait_until("the first epoch has ended", lambda: node.height() > election)
    heights = [0, params["blocks_per_batch"], election, final[0]["height"]]
    return Samples(
        validator,
        addresses=[alice, bob, validator, *contracts],
        hashes=[*hashes, pending["hash"]],
        blocks=["head", "finalized", node.api.json("/v1/blocks/1")["hash"], *map(str, heights)],
    )
