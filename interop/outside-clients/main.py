"""Starts a devnet with nginx before it, and runs every check against the two."""

import os
import signal
import sys
import tempfile
import time
from pathlib import Path

import check_certificates
import check_command_line
import check_lost_answers
import check_openapi
import check_proxied_api
import check_settings
import guide
from claims import failed_claims
from devnet import devnet
from nginx import nginx
from samples import make_samples


def run_checks(binary: str) -> None:
    guide.make_credentials()
    with devnet(binary) as node, nginx(node.api) as sites:
        check_certificates.run(node)
        samples = make_samples(node)
        check_proxied_api.run(node, sites, samples)
        check_command_line.run(node, sites)
        check_lost_answers.run(node, sites)
        check_openapi.run(node, samples)
        # This comes last, since it stops the devnet's gateway.
        check_settings.run(node, sites)


def show_logs() -> None:
    for log in sorted(Path().rglob("*.log")):
        if "store" not in log.parent.parts:
            tail = log.read_text(errors="replace").splitlines()[-5:]
            print(f"-- {log}", *tail, sep="\n", file=sys.stderr)


def main(binary: str) -> None:
    # Leaving by an exception is what stops the servers.
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit("interrupted"))
    started = time.monotonic()
    with tempfile.TemporaryDirectory(prefix="albatross-outside-") as work:
        # Every relative path in these checks is in this folder.
        os.chdir(work)
        try:
            run_checks(binary)
        except Exception:
            show_logs()
            raise
    if failed_claims:
        sys.exit("\n".join(f"FAILED: {claim}" for claim in failed_claims))
    print(f"ok: all outside clients, in {time.monotonic() - started:.0f} s")


if __name__ == "__main__":
    main(sys.argv[1])
