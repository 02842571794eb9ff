"""Events, HEAD, large bodies and the console, through nginx with TLS."""

import json
import re
from contextlib import closing
from urllib.parse import urljoin

from claims import expect, expect_equal
from devnet import Node
from nginx import PREFIX, Sites
from samples import Samples
from sites import Site

EVENTS_TO_READ = 8
# A buffer of 16 KB holds the events of over 30 blocks. This allows for a busy machine.
MAX_LAG_BLOCKS = 12

# These find what the page loads, what its modules import, and what they call.
FILE_REFERENCE = re.compile(r'(?:<(?:link|script|img)\b[^>]*(?:src|href)=|\bfrom )"([^"]+)"')
API_REFERENCE = re.compile(r"""\b(?:fetch|EventSource)\([`"']([^`"'$?]+)""")


def run(node: Node, sites: Sites, samples: Samples) -> None:
    check_events(node, sites.public)
    check_head("through nginx", sites.public, samples)
    # nginx drops a body after HEAD by itself, which would hide one from the gateway.
    check_head("at the gateway", node.api, samples)
    check_console(sites.prefixed)

    body = b'{"transactions": ["00"]}'.ljust(2 << 20)
    answer = sites.public.call("/v1/transactions", method="POST", body=body)
    expect_equal("a submission of 2 MiB passes through nginx", answer.status, 200)


def check_events(node: Node, site: Site) -> None:
    lags: list[int] = []
    with closing(site.connect()) as connection:
        connection.request("GET", "/v1/events")
        stream = connection.getresponse()
        while len(lags) < EVENTS_TO_READ and (line := stream.readline()):
            if line.startswith(b"data: "):
                lags.append(node.height() - json.loads(line.removeprefix(b"data: "))["height"])
    expect(
        "events arrive one by one through nginx",
        len(lags) == EVENTS_TO_READ and max(lags) <= MAX_LAG_BLOCKS,
        f"they were behind the head by {lags} blocks",
    )


def head(site: Site, path: str) -> tuple[int, bytes]:
    """Gives the status and all that follows the headers. An HTTP library would not read that."""
    with closing(site.connect()) as connection:
        connection.connect()
        request = f"HEAD {path} HTTP/1.1\r\nHost: 127.0.0.1\r\nConnection: close\r\n\r\n"
        connection.sock.sendall(request.encode())
        with connection.sock.makefile("rb") as stream:
            status = int(stream.readline().split()[1])
            while stream.readline().strip():
                pass
            try:
                return status, stream.read(1)
            except TimeoutError:
                return status, b"the connection stays open"


def check_head(where: str, site: Site, samples: Samples) -> None:
    routes = [route for route, item in site.json("/openapi.json")["paths"].items() if "get" in item]
    paths = [route.format(**next(samples.parameters_for(route))) for route in routes]
    seen = {path: head(site, path) for path in [*paths, "/openapi.json", "/"]}
    wrong = {path: got for path, got in seen.items() if got != (site.call(path).status, b"")}
    expect(
        f"HEAD {where} ends with the status of GET and no body, on {len(seen)} routes",
        "/v1/events" in seen and not wrong,
        wrong,
    )


def check_console(site: Site) -> None:
    """Resolves each URL as a browser does. Outside the prefix, this site answers 404."""
    statuses: dict[str, int] = {}
    calls: set[str] = set()
    waiting = [PREFIX]
    while waiting:
        path = waiting.pop()
        if path not in statuses:
            answer = site.call(path)
            statuses[path] = answer.status
            text = answer.body.decode()
            waiting += [urljoin(path, each) for each in FILE_REFERENCE.findall(text)]
            calls |= {urljoin(PREFIX, each) for each in API_REFERENCE.findall(text)}
    expect(
        f"the console's {len(statuses)} files load under a path prefix",
        f"{PREFIX}console/api.js" in statuses and set(statuses.values()) == {200},
        statuses,
    )
    # The page appends the name of a route to the first of these.
    expect_equal(
        "the console calls the API under that prefix", calls, {f"{PREFIX}v1/", f"{PREFIX}v1/events"}
    )
    answers = [site.call(f"{PREFIX}v1/{route}").status for route in ("status", "events")]
    expect_equal("the API answers under that prefix", answers, [200, 200])
