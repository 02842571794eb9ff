"""Payments through an nginx that forwards them, and then answers 504."""

import json
import re

from claims import expect, expect_equal, wait_until
from devnet import ALICE_KEY, Node, address_of
from guide import CA_FILE
from nginx import ACCESS_LOG, Sites
from processes import succeed
from sites import Site

AMOUNT = "700"


def run(node: Node, sites: Sites) -> None:
    for command in ("send", "submit"):
        check_payment(node, sites.losing_answers, command, can_look_up=True)
        check_payment(node, sites.losing_lookups_too, command, can_look_up=False)


def prepare(node: Node, command: str, recipient: str) -> list[str]:
    """Gives the arguments with which `tx send` or `tx submit` pays the recipient."""
    transfer = ["--to", recipient, "--amount", AMOUNT]
    if command == "send":
        return [*transfer, "--key", ALICE_KEY]
    unsigned, signed = f"{recipient}.json", f"{recipient}.hex"
    public_key = json.loads(succeed(node.binary, "key", "show", ALICE_KEY, "--json"))["public_key"]
    node.ask("tx", "send", *transfer, "--unsigned", unsigned, "--public-key", public_key)
    succeed(node.binary, "tx", "sign", unsigned, "--key", ALICE_KEY, "--out", signed)
    return [signed]


def lost_answers(site: Site) -> int:
    return ACCESS_LOG.read_text().count(f"{site.port} POST /v1/transactions 504")


def wait_until_payments_are_final(node: Node) -> None:
    path = f"/v1/accounts/{address_of(ALICE_KEY)}"
    next_nonce = node.api.json(path)["next_nonce"]
    wait_until(
        "all that Alice sent is final",
        lambda: node.api.json(f"{path}?finalized=true")["nonce"] >= next_nonce,
    )


def check_payment(node: Node, site: Site, command: str, can_look_up: bool) -> None:
    key_file = f"recipient-{command}-{site.port}.json"
    succeed(node.binary, "key", "new", key_file)
    recipient = address_of(key_file)
    arguments = prepare(node, command, recipient)

    lost_before = lost_answers(site)
    outcome = node.run("tx", command, *arguments, "--api", site.url(), SSL_CERT_FILE=CA_FILE)
    wait_until("nginx has logged a 504", lambda: lost_answers(site) > lost_before)
    wait_until_payments_are_final(node)

    case = f"tx {command} with a lost answer" + ("" if can_look_up else " and no lookups")
    account = f"/v1/accounts/{recipient}"
    expect_equal(f"{case} pays once", node.api.json(account)["balance"], AMOUNT)
    paid = {each["hash"] for each in node.api.json(f"{account}/transactions")["transactions"]}
    report = outcome.stdout if can_look_up else outcome.stderr
    named = set(re.findall(r"\b[0-9a-f]{64}\b", report))
    expect(
        f"{case} {'succeeds' if can_look_up else 'fails'}, and names the hash",
        (outcome.status == 0) == can_look_up and len(named) == 1 and named == paid,
        f"the chain has {paid}, and {outcome}",
    )
