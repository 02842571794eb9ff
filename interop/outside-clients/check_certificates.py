"""The services' certificates, as openssl judges them at its strictest."""

from pathlib import Path

from claims import expect
from devnet import GENESIS, Node
from processes import Outcome, execute, succeed

ROLES = {"signer", "proposer", "aggregator", "store", "gateway", "prover", "operator"}
CA_KEY_TYPES = {"ec": "ec -pkeyopt ec_paramgen_curve:P-256", "rsa": "rsa", "ed25519": "ed25519"}


def run(node: Node) -> None:
    succeed(node.binary, "certificates", "own", "--proposer", "standby")
    check_folder("albatross certificates", Path("own"), ca=Path("own/ca.crt"))
    outcome = verify(Path("own/ca.crt"), Path("own/ca.crt"), "any")
    expect("openssl accepts the CA of albatross certificates", outcome.status == 0, outcome)

    for name, key_type in CA_KEY_TYPES.items():
        ca, folder = Path(f"ca-{name}"), Path(f"node-{name}")
        ca.mkdir()
        succeed(
            *f"openssl req -x509 -newkey {key_type} -noenc -days 3650".split(),
            *["-subj", "/C=CH/O=Example/CN=Operator CA"],
            *["-addext", "keyUsage=critical,keyCertSign"],
            *["-keyout", f"{ca}/ca.key", "-out", f"{ca}/ca.crt"],
        )
        succeed(node.binary, "config", "init", str(folder), "--genesis", GENESIS, "--ca", str(ca))
        check_folder(f"config init with openssl's {name} CA", folder / "tls", ca=ca / "ca.crt")


def verify(certificate: Path, ca: Path, purpose: str) -> Outcome:
    flags = ["-x509_strict", "-check_ss_sig", "-purpose", purpose, "-trusted", str(ca)]
    return execute("openssl", "verify", *flags, str(certificate))


def check_folder(maker: str, folder: Path, ca: Path) -> None:
    files = [file for file in folder.glob("*.crt") if file.name != "ca.crt"]
    faults = [f"{role}.crt is missing" for role in ROLES - {file.stem for file in files}]
    for file in files:
        for purpose in ("sslserver", "sslclient"):
            outcome = verify(file, ca, purpose)
            if outcome.status != 0:
                faults.append(f"for {file} as {purpose}, {outcome}")
    expect(
        f"openssl accepts the {len(files)} certificates of {maker}", not faults, "\n".join(faults)
    )
