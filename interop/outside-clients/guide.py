"""The commands and configs of the guide, so that what it shows is what is tested."""

import re
from pathlib import Path

from processes import succeed

GUIDE = Path(__file__).resolve().parents[2] / "docs/guides/behind-a-proxy.md"
CA_FILE = "ca.crt"
PASSWORD = "pa/ss"


def block(language: str, containing: str) -> str:
    blocks: list[str] = re.findall(rf"(?ms)^```{language}\n(.*?)^```$", GUIDE.read_text("utf-8"))
    found = [text for text in blocks if containing in text]
    if len(found) != 1:
        raise RuntimeError(f"{GUIDE} must have one {language} block with {containing!r}")
    return found[0]


def replace(text: str, old: str, new: str) -> str:
    if old not in text:
        raise RuntimeError(f"{GUIDE} no longer has {old!r}")
    return text.replace(old, new)


def make_credentials() -> None:
    """Writes the private CA, the certificate for nginx and its file of users."""
    names = "DNS:node.test,IP:127.0.0.1,IP:0.0.0.0"
    succeed("sh", "-ec", replace(block("sh", "openssl req"), "DNS:node.example.org", names))
    Path("password").write_text(f"{PASSWORD}\n")
    succeed("sh", "-ec", block("sh", "openssl passwd"))
