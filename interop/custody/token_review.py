"""Stands in for the Kubernetes API that Vault asks about a service account's token.

It accepts the one token in the file that is its argument, and prints its port.
"""

import json
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

USER = {"username": "system:serviceaccount:default:signer", "uid": "1"}


class Handler(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        review = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        is_known = review["spec"]["token"] == Path(sys.argv[1]).read_text().strip()
        review["status"] = {"authenticated": is_known, "user": USER, "audiences": ["vault"]}
        self.send_response(201)
        self.end_headers()
        self.wfile.write(json.dumps(review).encode())


server = HTTPServer(("127.0.0.1", 0), Handler)
print(server.server_port, flush=True)
server.serve_forever()
