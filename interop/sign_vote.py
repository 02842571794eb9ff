"""Gets votes signed by a signer, and verifies them with code that shares nothing with it.

The client is generated from proto/. The signed bytes follow "Hashes and signatures" in
docs/reference/formats.md. The votes are made up and stay in the signer's journal, so use only a
signer with throwaway keys. interop/run sets one up and generates the modules imported here.
"""

import argparse
import struct
import sys
from dataclasses import dataclass, replace
from enum import IntEnum
from pathlib import Path

import grpc
from albatross.common.v1 import common_pb2 as common
from albatross.signer.v1 import signer_pb2 as signer
from albatross.signer.v1.signer_pb2_grpc import SignerServiceStub
from eth_typing import BLSPubkey, BLSSignature
from py_ecc.bls.ciphersuites import G2Basic

TIMEOUT_SECONDS = 20


class CheckFailed(Exception):
    """The signer did not do what the documentation says."""


class Step(IntEnum):
    PREVOTE = 0
    PRECOMMIT = 1


@dataclass(frozen=True)
class SkipBallot:
    height: int
    parent_seed: bytes
    slot: int

    def encode(self) -> bytes:
        return struct.pack("<BQ32sH", 0, self.height, self.parent_seed, self.slot)

    def to_proto(self) -> common.Ballot:
        skip = common.Ballot.Skip(parent_seed=self.parent_seed, slot=self.slot)
        return common.Ballot(height=self.height, skip=skip)


@dataclass(frozen=True)
class TendermintBallot:
    height: int
    round: int
    step: Step
    block_hash: bytes | None

    def encode(self) -> bytes:
        value = b"\0" if self.block_hash is None else b"\1" + self.block_hash
        return struct.pack("<BQIB", 1, self.height, self.round, self.step) + value

    def to_proto(self) -> common.Ballot:
        vote = common.Ballot.Round(round=self.round, value=self.block_hash)
        if self.step is Step.PREVOTE:
            return common.Ballot(height=self.height, prevote=vote)
        return common.Ballot(height=self.height, precommit=vote)


Ballot = SkipBallot | TendermintBallot


class Voter:
    """Holds the signer's lease, and votes as the first validator that it may use."""

    def __init__(self, channel: grpc.Channel) -> None:
        self.stub = SignerServiceStub(channel)
        answer = self.stub.AcquireLease(
            signer.AcquireLeaseRequest(), timeout=TIMEOUT_SECONDS, wait_for_ready=True
        )
        if not answer.HasField("lease"):
            raise CheckFailed(f"the lease was refused: {answer.refusal.message}")
        self.lease = answer.lease.number
        self.status = answer.lease.status
        if not self.status.keys:
            raise CheckFailed("the signer has no key that this certificate may use")
        self.keys = self.status.keys[0]

    def ask(self, ballot: Ballot) -> signer.SignResponse:
        vote = signer.SignRequest.Vote(validators=[self.keys.validator], ballot=ballot.to_proto())
        request = signer.SignRequest(lease=self.lease, vote=vote)
        return self.stub.Sign(request, timeout=TIMEOUT_SECONDS)

    def sign(self, ballot: Ballot) -> bytes:
        answer = self.ask(ballot)
        if not answer.HasField("votes"):
            raise CheckFailed(f"{ballot} was refused: {answer.refusal.message}")
        return answer.votes.signature

    def release(self) -> None:
        request = signer.ReleaseLeaseRequest(lease=self.lease)
        self.stub.ReleaseLease(request, timeout=TIMEOUT_SECONDS)


def verifies(voting_key: bytes, chain_id: bytes, ballot: Ballot, signature: bytes) -> bool:
    message = b"albatross/v1/vote\0" + chain_id + ballot.encode()
    return G2Basic.Verify(BLSPubkey(voting_key), message, BLSSignature(signature))


def expect(holds: bool, claim: str) -> None:
    if not holds:
        raise CheckFailed(f"it is not true that {claim}")
    print(f"ok: {claim}", flush=True)


def check_votes(voter: Voter, blocks_per_batch: int) -> None:
    key, chain_id = voter.keys.voting_key, voter.status.chain_id
    finalized = voter.status.finalized_height
    # No two fields are equal and none reads the same backwards, so a wrong layout cannot pass.
    skip = SkipBallot(finalized + 1, parent_seed=bytes(range(32)), slot=0x0102)
    prevote = TendermintBallot(finalized + blocks_per_batch, 3, Step.PREVOTE, bytes(range(32, 64)))
    precommit = replace(prevote, step=Step.PRECOMMIT, block_hash=None)

    expect(verifies(key, chain_id, skip, voter.sign(skip)), "a skip vote verifies")
    signature = voter.sign(prevote)
    expect(verifies(key, chain_id, prevote, signature), "a prevote for a block verifies")
    expect(verifies(key, chain_id, precommit, voter.sign(precommit)), "a nil precommit verifies")

    expect(
        not verifies(key, chain_id, replace(prevote, round=prevote.round + 1), signature),
        "the prevote does not verify for another round",
    )
    expect(
        not verifies(key, chain_id[::-1], prevote, signature),
        "the prevote does not verify for another chain",
    )

    expect(voter.sign(prevote) == signature, "asking again gives the same signature")
    expect(
        voter.ask(replace(prevote, block_hash=None)).refusal.kind == signer.Refusal.KIND_CONFLICT,
        "a different prevote in that round is refused",
    )


def connect(address: str, ca: Path, certificate: Path, key: Path) -> grpc.Channel:
    credentials = grpc.ssl_channel_credentials(
        root_certificates=ca.read_bytes(),
        private_key=key.read_bytes(),
        certificate_chain=certificate.read_bytes(),
    )
    # A service's certificate names its role, not its address.
    options = [("grpc.ssl_target_name_override", "signer"), ("grpc.enable_http_proxy", 0)]
    return grpc.secure_channel(address, credentials, options)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--signer", required=True, metavar="HOST:PORT")
    parser.add_argument("--ca", required=True, type=Path, metavar="FILE")
    parser.add_argument("--certificate", required=True, type=Path, metavar="FILE")
    parser.add_argument("--key", required=True, type=Path, metavar="FILE")
    parser.add_argument("--blocks-per-batch", type=int, default=60, metavar="N")
    args = parser.parse_args()
    try:
        with connect(args.signer, args.ca, args.certificate, args.key) as channel:
            voter = Voter(channel)
            check_votes(voter, args.blocks_per_batch)
            voter.release()
    except (CheckFailed, grpc.RpcError, OSError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
