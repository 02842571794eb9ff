"""The checks that need nothing running."""

import json
import re
from collections.abc import Iterator

import yaml
from jsonschema import Draft7Validator

from project import ROOT, RULE_TESTS, RUNBOOKS, alerts, dashboards, documented_metrics, require

SCHEMA = ROOT.parent / "shared/schemas/grafana-dashboard.json"


def alert_problems() -> Iterator[str]:
    tests = yaml.safe_load(RULE_TESTS.read_text())["tests"]
    cases = [case for test in tests for case in test["alert_rule_test"]]
    tested = {(case["alertname"], bool(case["exp_alerts"])) for case in cases}
    entries = set(re.findall(r"^### (\w+)\n\n[^#\s]", RUNBOOKS.read_text(), re.MULTILINE))
    rules = alerts()
    for rule in rules:
        name, annotations = rule["alert"], rule["annotations"]
        needs = {
            "a test in which it fires": (name, True) in tested,
            "a test in which it does not fire": (name, False) in tested,
            "a runbook entry": name in entries,
            "a link to its entry": annotations.get("runbook") == f"docs/runbooks.md#{name.lower()}",
            "its cluster in the summary": "{{ $labels.cluster }}" in annotations["summary"],
            "a severity": rule["labels"].get("severity") in ("info", "warning", "critical"),
        }
        yield from (f"{name} lacks {need}" for need, met in needs.items() if not met)
    for name in (entries | {name for name, _ in tested}) - {rule["alert"] for rule in rules}:
        yield f"{name} has a test or a runbook entry, but no rule"


def summary_problems() -> Iterator[str]:
    """A query in a summary fails silently: the text only lacks that part."""
    for rule in alerts():
        names = set(re.findall(r"\balbatross_\w+", rule["annotations"]["summary"]))
        for name in names - set(documented_metrics()):
            yield f"{rule['alert']} asks for {name}"


def schema_problems() -> Iterator[str]:
    definitions = json.loads(SCHEMA.read_text())["definitions"]
    validator = Draft7Validator({"$ref": "#/definitions/Dashboard", "definitions": definitions})
    for name, dashboard in dashboards().items():
        for error in validator.iter_errors(dashboard):
            # Of a panel, the error itself says only that it is neither a panel nor a row.
            for cause in error.context or [error]:
                yield f"{name}: {cause.json_path}: {cause.message}"


def main() -> None:
    require("each alert has its tests and a runbook entry", alert_problems())
    require("each summary asks only for documented metrics", summary_problems())
    if SCHEMA.parent.is_dir():
        require("each dashboard passes Grafana's schema", schema_problems())
    else:
        print(f"SKIPPED: Grafana's schema, since there is no {SCHEMA.parent}")


if __name__ == "__main__":
    main()
