"""The document at /openapi.json, and whether the API keeps to it."""

import json
import re
from pathlib import Path
from typing import Any

import schemathesis
from schemathesis.errors import FailureGroup

from claims import expect, expect_equal
from devnet import Node
from processes import execute
from samples import QUESTION, Samples

HERE = Path(__file__).resolve().parent
DOCUMENT = Path("openapi.json")
# The devnet has no prover, whose work would slow the whole check down.
NOT_FOUND_ON_THE_DEVNET = {"/v1/proof"}


def run(node: Node, samples: Samples) -> None:
    document = node.api.json("/openapi.json")
    DOCUMENT.write_text(json.dumps(document))
    outcome = execute("openapi-spec-validator", str(DOCUMENT))
    expect("openapi-spec-validator accepts the document", outcome.status == 0, outcome)
    check_addresses(document, samples)
    check_fetch_is_binary(document)
    check_real_values(node, document, samples)

    outcome = execute(
        *["schemathesis", "--config-file", str(HERE / "schemathesis.toml"), "--no-color"],
        *["run", str(DOCUMENT), "--url", node.api.url(), "--checks", "all"],
        variables={
            "SCHEMATHESIS_HOOKS": str(HERE / "schemathesis_hooks.py"),
            "REAL_ADDRESS": samples.validator,
        },
    )
    count = sum(map(len, document["paths"].values()))
    is_clean = outcome.status == 0 and f"Tested: {count}\n" in outcome.stdout
    expect(f"schemathesis finds nothing in {count} operations", is_clean, outcome)


def check_addresses(document: dict[str, Any], samples: Samples) -> None:
    pattern = re.compile(document["components"]["schemas"]["Address"].get("pattern", ""))
    real = samples.validator
    others = [real[:-1], f"{real}q", f"x{real}", f"{real[:-1]}b"]
    matching = [text for text in [*samples.addresses, *others] if pattern.search(text)]
    expect_equal("the pattern of an address fits only addresses", matching, samples.addresses)
    references = {
        parameter["schema"].get("$ref")
        for item in document["paths"].values()
        for parameter in item.get("get", {}).get("parameters", [])
        if parameter["name"] == "address" and parameter["in"] == "path"
    }
    expect_equal("every address in a path has it", references, {"#/components/schemas/Address"})


def check_fetch_is_binary(document: dict[str, Any]) -> None:
    fetch = document["paths"]["/v1/fetch"]["post"]
    forms = [
        (media_type, content["schema"].get("type"), content["schema"].get("format"))
        for body in (fetch["requestBody"], fetch["responses"]["200"])
        for media_type, content in body["content"].items()
    ]
    binary = ("application/octet-stream", "string", "binary")
    expect_equal("/v1/fetch is binary both ways", forms, [binary, binary])


def check_real_values(node: Node, document: dict[str, Any], samples: Samples) -> None:
    """Generated values name nothing that exists, so they leave most answers unchecked."""
    config = schemathesis.Config.from_path(HERE / "schemathesis.toml")
    schema = schemathesis.openapi.from_dict(document, config=config)
    cases = [
        schema[route]["GET"].Case(path_parameters=parameters)
        for route, item in document["paths"].items()
        if "get" in item
        for parameters in samples.parameters_for(route)
    ]
    signed = [node.api.json(f"/v1/transactions/{each}")["raw"] for each in samples.hashes]
    cases.append(schema["/v1/transactions"]["POST"].Case(body={"transactions": signed}))
    cases.append(schema["/v1/fetch"]["POST"].Case(body=QUESTION))

    faults = []
    for case in cases:
        response = case.call(base_url=node.api.url())
        if response.status_code != (404 if case.path in NOT_FOUND_ON_THE_DEVNET else 200):
            faults.append(f"{case.formatted_path} answered {response.status_code}")
        try:
            case.validate_response(response)
        except FailureGroup as failures:
            faults.append(f"{case.formatted_path}: {failures.message}")
    expect(
        f"{len(cases)} answers about real things fit their schemas", not faults, "\n".join(faults)
    )
