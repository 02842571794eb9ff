"""Writes dashboards/*.json. With --check, fails if they differ from what it would write."""

import argparse
import json
import sys
from pathlib import Path

import consensus
import fleet
import network
import signer
import store
import validator
from layout import Dashboard

DASHBOARDS = [module.DASHBOARD for module in (fleet, validator, consensus, signer, store, network)]
FOLDER = Path(__file__).resolve().parent.parent


def render(dashboard: Dashboard) -> str:
    """One panel to a line, so that a diff shows which panels changed."""

    def field(value: object) -> str:
        if isinstance(value, list) and len(value) > 1:
            return "[\n    " + ",\n    ".join(map(json.dumps, value)) + "\n  ]"
        return json.dumps(value)

    fields = (f'  "{key}": {field(value)}' for key, value in dashboard.json().items())
    return "{\n" + ",\n".join(fields) + "\n}\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    wanted = {FOLDER / f"{dashboard.name}.json": render(dashboard) for dashboard in DASHBOARDS}
    if not parser.parse_args().check:
        for path, text in wanted.items():
            path.write_text(text)
        return
    found = {path: path.read_text() for path in FOLDER.glob("*.json")}
    if stale := [path.name for path in wanted | found if wanted.get(path) != found.get(path)]:
        sys.exit(
            f"{', '.join(stale)}: not what the source gives; run dashboards/source/generate.py"
        )


if __name__ == "__main__":
    main()
