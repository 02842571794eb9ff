"""The command line with a private CA, a password and a forward proxy."""

from base64 import b64encode

from claims import expect
from connect_proxy import connect_proxy
from devnet import GENESIS, Node
from guide import CA_FILE, PASSWORD
from nginx import Sites
from processes import Outcome
from sites import Site

COMMANDS = {"status": ["status"], "light": ["light", "--genesis", GENESIS, "status"]}
ENCODED_PASSWORD = "pa%2Fss"
# The wrong password begins with the right one, so these reveal either.
SECRETS = [PASSWORD, ENCODED_PASSWORD, b64encode(f"op:{PASSWORD}".encode()).decode()[:10]]

# Only the proxy can resolve this name.
PROXIED_HOST = "node.test"
# This is no loopback address, and yet Linux connects it to this machine. So a client that is to
# leave the proxy out can be seen to succeed, and asks no name server.
DIRECT_HOST = "0.0.0.0"


def run(node: Node, sites: Sites) -> None:
    for name in COMMANDS:
        check_private_ca(node, sites.public, name)
        check_password(node, sites.with_password, name)
    check_forward_proxy(node, sites.public)


def check_private_ca(node: Node, site: Site, name: str) -> None:
    command = COMMANDS[name]
    outcome = node.run(*command, ALBATROSS_API=site.url(), SSL_CERT_FILE=CA_FILE)
    expect(f"{name} trusts the CA in SSL_CERT_FILE", outcome.status == 0, outcome)
    outcome = node.run(*command, ALBATROSS_API=site.url())
    expect(f"{name} asks for SSL_CERT_FILE", outcome.fails_with("SSL_CERT_FILE"), outcome)
    outcome = node.run(*command, ALBATROSS_API=site.url(), SSL_CERT_FILE="missing.crt")
    expect(f"{name} names a missing CA file", outcome.fails_with("missing.crt"), outcome)
    outcome = node.run(*command, ALBATROSS_API=site.url(), SSL_CERT_FILE="devnet/node0/tls/ca.crt")
    expect(f"{name} refuses another CA's certificate", outcome.fails_with("certificate"), outcome)


def expect_no_password(claim: str, holds: bool, outcome: Outcome) -> None:
    is_shown = any(secret.lower() in outcome.output.lower() for secret in SECRETS)
    expect(f"{claim}, and shows no password", holds and not is_shown, outcome)


def check_password(node: Node, site: Site, name: str) -> None:
    first, *rest = COMMANDS[name]
    login = f"op:{ENCODED_PASSWORD}@127.0.0.1"
    url = site.url(login)

    def by_flag(api: str) -> Outcome:
        return node.run(first, "--api", api, *rest, SSL_CERT_FILE=CA_FILE)

    def by_variable(api: str) -> Outcome:
        return node.run(first, *rest, ALBATROSS_API=api, SSL_CERT_FILE=CA_FILE)

    # Each URL comes with a part of the error that it must cause.
    mistakes = {
        "a missing password": (site.url(), "401"),
        "a wrong password": (site.url(f"op:{ENCODED_PASSWORD}word@127.0.0.1"), "401"),
        "an unreachable host": (node.nowhere.url(login), "refused"),
        "a password that is not encoded": (site.url(f"op:{PASSWORD}@127.0.0.1"), "%2F"),
        "a URL without a scheme": (url.removeprefix("https://"), "URL"),
        "a URL with one slash": (url.replace("://", ":/"), "URL"),
        "a URL with a space": (f"{url}/a b", "URL"),
    }
    for way, attempt in {"--api": by_flag, "ALBATROSS_API": by_variable}.items():
        outcome = attempt(url)
        expect_no_password(f"{name} logs in by {way}", outcome.status == 0, outcome)
        for mistake, (api, error) in mistakes.items():
            outcome = attempt(api)
            claim = f"{name} explains {mistake} in {way}"
            expect_no_password(claim, outcome.fails_with(error), outcome)

    for place, arguments in {"before": [url, first], "after": [first, *rest, url]}.items():
        outcome = node.run(*arguments)
        expect_no_password(f"a stray URL {place} {name} is refused", outcome.status == 2, outcome)
    outcome = node.run(first, "--help", ALBATROSS_API=url)
    expect_no_password(
        f"{name} --help names its variable", "ALBATROSS_API" in outcome.stdout, outcome
    )


def check_forward_proxy(node: Node, secure: Site) -> None:
    plain = node.api
    with connect_proxy({plain.port, secure.port}) as proxy:

        def check(site: Site, host: str, variable: str, is_used: bool, **exempt: str) -> None:
            proxy.targets.clear()
            variables = {variable: proxy.url, "SSL_CERT_FILE": CA_FILE, **exempt}
            outcome = node.run("status", "--api", site.url(host), **variables)
            wanted = {f"{host}:{site.port}"} if is_used else set()
            verdict = "is used" if is_used else "is not used"
            condition = "".join(f" with {name}={value}" for name, value in exempt.items())
            expect(
                f"{variable} {verdict} for {site.scheme}://{host}{condition}",
                outcome.status == 0 and proxy.targets == wanted,
                f"the proxy was asked for {proxy.targets}, and {outcome}",
            )

        check(plain, PROXIED_HOST, "http_proxy", is_used=True)
        check(secure, PROXIED_HOST, "https_proxy", is_used=True)
        check(secure, PROXIED_HOST, "HTTPS_PROXY", is_used=True)
        check(plain, DIRECT_HOST, "HTTPS_PROXY", is_used=False)
        check(plain, DIRECT_HOST, "https_proxy", is_used=False)
        check(secure, DIRECT_HOST, "http_proxy", is_used=False)
        for site, variable in [(plain, "http_proxy"), (secure, "https_proxy")]:
            check(site, DIRECT_HOST, variable, is_used=True, no_proxy="other.test")
            check(site, DIRECT_HOST, variable, is_used=False, no_proxy=f"other.test,{DIRECT_HOST}")
            check(site, "127.0.0.1", variable, is_used=False)
