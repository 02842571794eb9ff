"""Gives schemathesis addresses with a right checksum, which no pattern can express."""

import os
import re
from typing import Any

import schemathesis

WELL_FORMED_ADDRESS = re.compile("alb1[02-9ac-hj-np-z]{38}")
WELL_FORMED_LIST = re.compile(f"{WELL_FORMED_ADDRESS.pattern}(,{WELL_FORMED_ADDRESS.pattern})*")


@schemathesis.hook
def before_call(
    context: schemathesis.HookContext, case: "schemathesis.Case[Any]", kwargs: object
) -> None:
    """Malformed addresses stay as they are, and must be refused."""
    for parameters in (case.path_parameters, case.query):
        for name, value in list((parameters or {}).items()):
            if isinstance(value, str) and WELL_FORMED_LIST.fullmatch(value):
                parameters[name] = WELL_FORMED_ADDRESS.sub(os.environ["REAL_ADDRESS"], value)
