"""An HTTP client that can choose its source address."""

import json
import ssl
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPMessage, HTTPSConnection
from typing import Any

from guide import CA_FILE

TIMEOUT_SECONDS = 30


@dataclass(frozen=True)
class Answer:
    status: int
    headers: HTTPMessage
    body: bytes


@dataclass(frozen=True)
class Site:
    scheme: str
    port: int

    def url(self, host: str = "127.0.0.1") -> str:
        return f"{self.scheme}://{host}:{self.port}"

    def connect(self, source: str = "127.0.0.1") -> HTTPConnection:
        if self.scheme == "http":
            return HTTPConnection("127.0.0.1", self.port, TIMEOUT_SECONDS, (source, 0))
        return HTTPSConnection(
            "127.0.0.1",
            self.port,
            timeout=TIMEOUT_SECONDS,
            source_address=(source, 0),
            context=ssl.create_default_context(cafile=CA_FILE),
        )

    def call(
        self,
        path: str,
        *,
        method: str = "GET",
        headers: Mapping[str, str] | None = None,
        body: bytes | None = None,
        source: str = "127.0.0.1",
    ) -> Answer:
        """Leaves the body of an event stream unread, since it has no end."""
        with closing(self.connect(source)) as connection:
            connection.request(method, path, body, headers or {})
            response = connection.getresponse()
            is_stream = response.headers.get_content_type() == "text/event-stream"
            return Answer(response.status, response.headers, b"" if is_stream else response.read())

    def json(self, path: str) -> dict[str, Any]:
        answer = self.call(path)
        if answer.status != 200:
            raise OSError(f"{path} answered {answer.status}: {answer.body!r}")
        return dict(json.loads(answer.body))
