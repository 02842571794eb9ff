"""A wallet for a chain at protocol version 3. It reads its recovery phrase from PHRASE_FILE.

wallet.py API PHRASE_FILE address
wallet.py API PHRASE_FILE send TO AMOUNT MEMO
wallet.py API PHRASE_FILE watch CURSOR_FILE
"""

import json
import struct
import sys
import time
from pathlib import Path
from typing import Any

import bip39
import requests
import sr25519
from bech32m.codecs import DecodeError, Encoding, bech32_decode, bech32_encode, convertbits
from blake3 import blake3

if len(sys.argv) < 4:
    sys.exit(__doc__)
api, phrase_file, command, *arguments = sys.argv[1:]
phrase = " ".join(Path(phrase_file).read_text().lower().split())
if not bip39.bip39_validate(phrase):
    sys.exit("that is not a recovery phrase; give the words alone, with no path or password")
public_key, secret_key = sr25519.pair_from_seed(bytes(bip39.bip39_to_mini_secret(phrase, "")))
address_bytes = blake3(b"albatross/v1/address\0" + public_key).digest()[:20]
address = bech32_encode("alb", bytes(convertbits(address_bytes, 8, 5)), Encoding.BECH32M)


def call(path: str, body: object = None) -> dict[str, Any]:
    answer = requests.request("POST" if body else "GET", api + path, json=body, timeout=15)
    answer.raise_for_status()
    return dict(answer.json())


def send(to: str, amount: int, memo: bytes) -> None:
    try:
        prefix, digits, encoding = bech32_decode(to)
        recipient = bytes(convertbits(digits, 5, 8, pad=False))
    except DecodeError:
        sys.exit("that is not an address, or it is mistyped")
    if (prefix, encoding, len(recipient)) != ("alb", Encoding.BECH32M, 20):
        sys.exit("that is not an address")
    chain_id = bytes.fromhex(call("/v1/status")["chain_id"])
    nonce = call(f"/v1/accounts/{address}")["next_nonce"]
    # The minimum is for each 200 bytes, and a transfer has 151 besides its memo.
    fee = int(call("/v1/params")["minimum_fee"]) * ((151 + len(memo) + 199) // 200)

    unsigned = b"\2" + chain_id[:4] + public_key + struct.pack("<QQ", nonce, fee)
    unsigned += b"\0"  # It does not expire.
    unsigned += struct.pack("<I", len(memo)) + memo
    unsigned += b"\0" + recipient + struct.pack("<Q", amount)  # Operation 0 is a transfer.
    message = b"albatross/v1/transaction\0" + chain_id + unsigned
    signed = unsigned + sr25519.sign((public_key, secret_key), message)
    # If no answer comes, look this hash up. A transfer that is signed anew would pay again.
    print(blake3(b"albatross/v1/transaction-id\0" + signed).hexdigest(), flush=True)
    result = call("/v1/transactions", {"transactions": [signed.hex()]})["results"][0]
    if result["status"] == "rejected":
        sys.exit(result["error"]["message"])


def follow(cursor_file: Path) -> None:
    after = cursor_file.read_text() if cursor_file.exists() else ""
    query = {"address": address, "after": after}
    with requests.get(f"{api}/v1/events/changes", query, stream=True, timeout=60) as stream:
        if stream.status_code in (400, 404, 410):
            sys.exit(stream.text)
        for line in stream.iter_lines():
            event = json.loads(line[6:]) if line.startswith(b"data: ") else {}
            if event.get("type") == "change" and int(event["amount"]) > 0:
                print(json.dumps(event), flush=True)
            if "cursor" in event:
                cursor_file.with_suffix(".new").write_text(event["cursor"])
                cursor_file.with_suffix(".new").replace(cursor_file)


def watch(cursor_file: Path) -> None:
    """Prints each final deposit. One that comes again after a crash has the same cursor."""
    while True:
        try:
            follow(cursor_file)
        except requests.RequestException as error:
            print(f"the node is away: {error}", file=sys.stderr)
        time.sleep(1)


match command, arguments:
    case "address", []:
        print(address)
    case "send", [to, amount, memo]:
        send(to, int(amount), memo.encode())
    case "watch", [cursor_file]:
        watch(Path(cursor_file))
    case _:
        sys.exit(__doc__)
