"""The gateway's settings for life behind a proxy: `trusted_proxies` and `cors_origins`."""

import guide
from claims import expect, expect_equal
from devnet import Node
from nginx import Sites
from samples import QUESTION
from sites import Answer, Site

LOW_RATE = "requests_per_second = 1"
# At that rate, one limit admits all of these calls only if they take 28 seconds.
CALLS = 30
WALLET = "https://wallet.example"
STRANGERS = ["https://other.example", "https://wallet.example.test", "http://wallet.example"]
ALLOW_ORIGIN = "Access-Control-Allow-Origin"


def run(node: Node, sites: Sites) -> None:
    site = sites.public
    as_in_the_guide = guide.block("toml", "trusted_proxies")
    node.stop_gateway()
    expect_equal("nginx answers 502 without a gateway", site.call("/v1/events").status, 502)

    with node.gateway():
        check_closed_to(site, WALLET, "by default")
    with node.gateway(as_in_the_guide):
        check_open_to(site, WALLET, allowed=WALLET)
        for origin in STRANGERS:
            check_closed_to(site, origin, "when another is listed")
    with node.gateway('cors_origins = ["*"]'):
        check_open_to(site, STRANGERS[0], allowed="*")

    with node.gateway(LOW_RATE):
        statuses = calls_of_many_clients(site)
        expect("without trusted_proxies, clients share a limit", 429 in statuses, statuses)
    with node.gateway(LOW_RATE, 'trusted_proxies = ["127.0.0.0/31"]'):
        check_separate_limits(node, site, "a trusted network")
    with node.gateway(LOW_RATE, as_in_the_guide):
        check_separate_limits(node, site, "a trusted address")
        answers = [site.call("/v1/status", headers={"Origin": WALLET}) for _ in range(CALLS)]
        refusals = {each.headers[ALLOW_ORIGIN] for each in answers if each.status == 429}
        expect_equal("a listed origin may read a 429", refusals, {WALLET})


def calls_of_many_clients(site: Site) -> set[int]:
    return {site.call("/v1/status", source=f"127.0.0.{3 + n}").status for n in range(CALLS)}


def calls_with_forged_addresses(site: Site, source: str) -> set[int]:
    forgeries = [{"X-Forwarded-For": f"192.0.2.{n}"} for n in range(CALLS)]
    return {site.call("/v1/status", headers=each, source=source).status for each in forgeries}


def check_separate_limits(node: Node, site: Site, proxy: str) -> None:
    statuses = {site.call("/v1/status", source="127.0.0.2").status for _ in range(CALLS)}
    expect_equal(f"behind {proxy}, a client reaches its limit", statuses, {200, 429})
    expect_equal(f"behind {proxy}, others have their own", calls_of_many_clients(site), {200})
    statuses = calls_with_forged_addresses(site, "127.0.1.1")
    expect_equal(f"a forged X-Forwarded-For gains nothing behind {proxy}", statuses, {200, 429})
    statuses = calls_with_forged_addresses(node.api, "127.0.1.2")
    expect_equal(f"a forged X-Forwarded-For gains nothing beside {proxy}", statuses, {200, 429})


def preflight(site: Site, path: str, origin: str) -> Answer:
    headers = {
        "Origin": origin,
        "Access-Control-Request-Method": "POST",
        "Access-Control-Request-Headers": "content-type",
    }
    return site.call(path, method="OPTIONS", headers=headers)


def permits_post(answer: Answer, allowed: str) -> bool:
    return (
        200 <= answer.status < 300
        and answer.headers.get_all(ALLOW_ORIGIN) == [allowed]
        and "content-type" in answer.headers.get("Access-Control-Allow-Headers", "").lower()
    )


def answers_to(site: Site, origin: str) -> list[Answer]:
    """Gives an answer, a stream and three kinds of error."""
    paths = ["/v1/status", "/v1/events", "/v1/accounts/nobody", "/v1/nothing", "/v1/transactions"]
    return [site.call(path, headers={"Origin": origin}) for path in paths]


def check_open_to(site: Site, origin: str, allowed: str) -> None:
    answers = answers_to(site, origin)
    expect_equal(
        f"with {allowed} listed, {origin} may read answers and errors",
        [(each.status, each.headers.get_all(ALLOW_ORIGIN)) for each in answers],
        [(status, [allowed]) for status in (200, 200, 400, 404, 405)],
    )
    varies = {each.headers.get("Vary", "").lower() for each in answers}
    expect_equal("caches are told that those depend on the origin", varies, {"origin"})
    answer = preflight(site, "/v1/transactions", origin)
    expect(f"the preflight of {origin} passes", permits_post(answer, allowed), answer.headers)


def check_closed_to(site: Site, origin: str, when: str) -> None:
    answers = [*answers_to(site, origin), preflight(site, "/v1/transactions", origin)]
    names = [name.lower() for each in answers for name in each.headers]
    granted = [name for name in names if name.startswith("access-control-")]
    expect_equal(f"{origin} gets no CORS headers {when}", granted, [])

    before = preflight(site, "/v1/fetch", origin)
    answer = site.call("/v1/fetch", method="POST", headers={"Origin": origin}, body=QUESTION)
    expect_equal(
        f"{origin} may still call /v1/fetch",
        (permits_post(before, "*"), answer.status, answer.headers.get_all(ALLOW_ORIGIN)),
        (True, 200, ["*"]),
    )
