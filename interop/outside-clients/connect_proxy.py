"""A forward proxy that notes each tunnel, and leads it to the same port on loopback."""

import select
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from processes import free_ports


class ConnectProxy(ThreadingHTTPServer):
    def __init__(self, allowed_ports: set[int]) -> None:
        super().__init__(("127.0.0.1", free_ports(1)[0]), Tunnel)
        self.allowed_ports = allowed_ports
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.targets: set[str] = set()


class Tunnel(BaseHTTPRequestHandler):
    server: ConnectProxy

    def do_CONNECT(self) -> None:
        self.server.targets.add(self.path)
        port = int(self.path.rpartition(":")[2])
        if port not in self.server.allowed_ports:
            return self.send_error(403)
        with suppress(ConnectionError), socket.create_connection(("127.0.0.1", port)) as upstream:
            self.send_response(200)
            self.end_headers()
            relay(self.connection, upstream)

    def log_message(self, format: str, *arguments: object) -> None:
        """The check reports what matters."""


def relay(client: socket.socket, upstream: socket.socket) -> None:
    other_end = {client: upstream, upstream: client}
    while True:
        readable, _, _ = select.select(other_end, [], [])
        for end in readable:
            data = end.recv(1 << 16)
            if not data:
                return
            other_end[end].sendall(data)


@contextmanager
def connect_proxy(allowed_ports: set[int]) -> Iterator[ConnectProxy]:
    with ConnectProxy(allowed_ports) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        try:
            yield proxy
        finally:
            proxy.shutdown()
