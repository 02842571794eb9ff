"""The few kinds of panel that the dashboards use, and their Grafana JSON."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from string import ascii_uppercase

Json = dict[str, object]
# The colour of the lowest values, then each further colour with the value at which it starts.
Colours = Sequence[tuple[float | None, str]]

MAX_SERIES = 12
DATA_SOURCE = {"type": "prometheus", "uid": "${datasource}"}
NEUTRAL: Colours = [(None, "text")]
ANY_IS_BAD: Colours = [(None, "green"), (0.5, "red")]
ANY_IS_ODD: Colours = [(None, "green"), (0.5, "orange")]
ZERO_IS_BAD: Colours = [(None, "red"), (0.5, "green")]


def rising(warning: float, critical: float) -> Colours:
    return [(None, "green"), (warning, "orange"), (critical, "red")]


def falling(warning: float, critical: float) -> Colours:
    return [(None, "red"), (critical, "orange"), (warning, "green")]


@dataclass(frozen=True)
class Panel:
    height: int
    json: Json


def stat(title: str, description: str, unit: str, query: str, colours: Colours = NEUTRAL) -> Panel:
    """The present value. It is never green for lack of data."""
    unknown = {"match": "null+nan", "result": {"text": "No data", "color": "orange"}}
    steps = [{"value": value, "color": colour} for value, colour in colours]
    field = {
        "unit": unit,
        "color": {"mode": "thresholds"},
        "thresholds": {"mode": "absolute", "steps": steps},
        "mappings": [{"type": "special", "options": unknown}],
        **({"decimals": 0} if unit == "locale" else {}),
    }
    options = {"colorMode": "value", "graphMode": "none", "reduceOptions": {"calcs": ["last"]}}
    targets = [{"expr": scoped(query), "instant": True}]
    return Panel(4, _panel("stat", title, description, targets, field, options))


def graph(
    title: str, description: str, unit: str, queries: Mapping[str, str], *, low_is_bad: bool = False
) -> Panel:
    """Values over time. `queries` maps each legend to its query.

    Of more than MAX_SERIES, it draws those that were worst at some time in the range.
    """
    count = MAX_SERIES // len(queries)
    pick, extreme, word = ("bottomk", "min", "lowest") if low_is_bad else ("topk", "max", "highest")
    description += f" It shows at most the {count} {word}; choose fewer clusters to see others."

    # A plain topk would choose anew at each step, and so draw more than that.
    def worst(query: str) -> str:
        over_the_range = f"{extreme}_over_time(({query})[$__range:$__interval] @ end())"
        return f"({query}) and {pick}({count}, {over_the_range})"

    targets = [
        {"expr": scoped(worst(query)), "legendFormat": name} for name, query in queries.items()
    ]
    field = {"unit": unit, "color": {"mode": "palette-classic"}, "custom": {"fillOpacity": 8}}
    options = {"legend": {"showLegend": True, "placement": "bottom"}, "tooltip": {"mode": "multi"}}
    return Panel(8, _panel("timeseries", title, description, targets, field, options))


def table(title: str, description: str, unit: str, query: str, value: str | None = None) -> Panel:
    """One line for each series. `value` names the column of values, which is otherwise hidden."""
    targets = [{"expr": scoped(query), "instant": True, "format": "table"}]
    columns = {
        "excludeByName": {"Time": True, "Value": value is None},
        "renameByName": {"Value": value or ""},
    }
    json = _panel("table", title, description, targets, {"unit": unit}, {"showHeader": True})
    return Panel(8, {**json, "transformations": [{"id": "organize", "options": columns}]})


def rate(counter: str, by: str) -> str:
    return f"sum by ({by}) (rate({counter}[$__rate_interval]))"


def per_minute(counter: str, by: str) -> str:
    return f"60 * {rate(counter, by)}"


def share(counter: str, matcher: str, by: str) -> str:
    return f"{rate(counter + matcher, by)} / {rate(counter, by)}"


def cores(matcher: str = "") -> str:
    return f"rate(process_cpu_seconds_total{matcher}[$__rate_interval])"


def quantile(rank: float, histogram: str, by: str, matcher: str = "") -> str:
    return f"histogram_quantile({rank}, {rate(f'{histogram}_bucket{matcher}', f'{by}, le')})"


def scoped(query: str) -> str:
    """Limits every selector to the chosen clusters, and validators where it has that label."""

    def limit(selector: re.Match[str]) -> str:
        name, matchers = selector.groups()
        scope = ['cluster=~"$cluster"']
        if name.startswith("albatross_validator_"):
            scope.append('validator=~"$validator"')
        # Other programs in the same cluster export these too.
        if name.startswith("process_") and not matchers:
            scope.append('service=~"signer|proposer|aggregator|store|gateway|prover"')
        if matchers:
            scope.append(matchers)
        return f"{name}{{{', '.join(scope)}}}"

    return re.sub(r"\b(albatross_\w+|process_\w+|up|ALERTS)\b(?:\{([^}]*)\})?", limit, query)


def _panel(
    kind: str,
    title: str,
    description: str,
    targets: Sequence[Mapping[str, object]],
    field: Mapping[str, object],
    options: Mapping[str, object],
) -> Json:
    return {
        "title": title,
        "description": description,
        "type": kind,
        "targets": [{"refId": ascii_uppercase[i], **target} for i, target in enumerate(targets)],
        "datasource": DATA_SOURCE,
        "fieldConfig": {"defaults": field, "overrides": []},
        "options": options,
    }
