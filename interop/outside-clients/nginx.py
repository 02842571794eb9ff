"""One nginx, with the guide's server block and some variations of it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from string import Template

import guide
from claims import wait_until
from processes import free_ports, listener, running
from sites import Site

PREFIX = "/albatross/"
ACCESS_LOG = Path("access.log")

# As a single process, nginx keeps its user, so it can read this folder under root too.
MAIN_CONFIG = Template("""
daemon off;
master_process off;
pid nginx.pid;
events {}
http {
    log_format short '$$server_port $$request_method $$request_uri $$status';
    access_log access.log short;
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    scgi_temp_path scgi;
    uwsgi_temp_path uwsgi;
    $servers
}
""")

# The gateway gets a copy of each submission, while nginx waits in vain for a silent server.
LOSE_ANSWERS = Template("""
location = /v1/transactions {
    mirror /copy;
    proxy_pass http://127.0.0.1:$silent;
    proxy_read_timeout 200ms;
}
location = /copy {
    internal;
    proxy_pass $gateway/v1/transactions;
}
""")
FAIL_LOOKUPS = "location /v1/transactions/ { return 504; }"


@dataclass(frozen=True)
class Sites:
    public: Site
    prefixed: Site
    with_password: Site
    losing_answers: Site
    losing_lookups_too: Site


def server(site: Site, gateway: Site, addition: str = "", location: str = "/") -> str:
    text = guide.block("nginx", "proxy_pass")
    text = guide.replace(text, "listen 443", f"listen 127.0.0.1:{site.port}")
    text = guide.replace(text, "http://127.0.0.1:18100", gateway.url())
    text = guide.replace(text, "location / {", f"{addition}\nlocation {location} {{")
    return guide.replace(text, "/etc/nginx/albatross", str(Path.cwd()))


@contextmanager
def nginx(gateway: Site) -> Iterator[Sites]:
    with listener() as silent:
        sites = Sites(*(Site("https", port) for port in free_ports(5)))
        lose = LOSE_ANSWERS.substitute(silent=silent.getsockname()[1], gateway=gateway.url())
        servers = [
            server(sites.public, gateway),
            server(sites.prefixed, gateway, "location / { return 404; }", location=PREFIX),
            server(sites.with_password, gateway, guide.block("nginx", "auth_basic")),
            server(sites.losing_answers, gateway, lose),
            server(sites.losing_lookups_too, gateway, lose + FAIL_LOOKUPS),
        ]
        Path("nginx.conf").write_text(MAIN_CONFIG.substitute(servers="".join(servers)))
        command = ["nginx", "-e", "stderr", "-p", str(Path.cwd()), "-c", "nginx.conf"]
        with running(command, Path("nginx.log")):
            wait_until("nginx answers", lambda: sites.public.call("/v1/status").status == 200)
            yield sites
