"""Claims about the product. One that fails is noted, and the others are still tested."""

import time
from collections.abc import Callable

POLL_SECONDS = 0.05
PATIENCE_SECONDS = 60

failed_claims: list[str] = []


def expect(claim: str, holds: bool, seen: object) -> None:
    if holds:
        print(f"ok: {claim}")
    else:
        print(f"FAILED: {claim}\n{seen}")
        failed_claims.append(claim)


def expect_equal(claim: str, seen: object, wanted: object) -> None:
    expect(claim, seen == wanted, f"wanted {wanted!r}, but saw {seen!r}")


def wait_until(claim: str, holds: Callable[[], bool]) -> None:
    """Polls a condition. A server that does not answer yet does not meet it."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    cause = None
    while time.monotonic() < deadline:
        try:
            if holds():
                return
        except OSError as error:
            cause = error
        time.sleep(POLL_SECONDS)
    raise TimeoutError(f"waited {PATIENCE_SECONDS} s in vain until {claim}") from cause
