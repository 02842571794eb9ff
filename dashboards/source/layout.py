"""A dashboard: the variables and the top row that all share, then its own rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from panels import DATA_SOURCE, Json, Panel
from top_row import TOP_ROW

GRID_WIDTH = 24


@dataclass(frozen=True)
class Dashboard:
    name: str
    title: str
    description: str
    # By title, each row's lines. The panels of a line share its width.
    rows: Mapping[str, Sequence[Sequence[Panel]]]

    def json(self) -> Json:
        variables = [
            {
                "name": "datasource",
                "label": "Data source",
                "type": "datasource",
                "query": "prometheus",
            },
            _variable("cluster", "albatross_ready"),
            _variable("validator", 'albatross_validator_slots{cluster=~"$cluster"}'),
        ]
        return {
            "uid": f"albatross-{self.name}",
            "title": f"Albatross / {self.title}",
            "description": self.description,
            "tags": ["albatross"],
            "schemaVersion": 39,
            "time": {"from": "now-1h", "to": "now"},
            "refresh": "30s",
            "graphTooltip": 1,
            "annotations": {"list": []},
            "links": [_SIBLINGS],
            "templating": {"list": variables},
            "panels": [{**panel, "id": i} for i, panel in enumerate(self._placed(), start=1)],
        }

    def _placed(self) -> Iterator[Json]:
        y = 0
        for title, lines in {**TOP_ROW, **self.rows}.items():
            place = {"x": 0, "y": y, "w": GRID_WIDTH, "h": 1}
            yield {
                "title": title,
                "type": "row",
                "collapsed": False,
                "panels": [],
                "gridPos": place,
            }
            y += 1
            for line in lines:
                width, height = GRID_WIDTH // len(line), max(panel.height for panel in line)
                for i, panel in enumerate(line):
                    yield {
                        **panel.json,
                        "gridPos": {"x": i * width, "y": y, "w": width, "h": height},
                    }
                y += height


def _variable(label: str, selector: str) -> Json:
    return {
        "name": label,
        "label": label.capitalize(),
        "type": "query",
        "datasource": DATA_SOURCE,
        "query": f"label_values({selector}, {label})",
        "refresh": 2,  # With each change of the time range.
        "sort": 1,
        "multi": True,
        "includeAll": True,
        "allValue": ".+",
        "current": {"text": "All", "value": "$__all"},
    }


_SIBLINGS: Json = {
    "title": "Albatross",
    "type": "dashboards",
    "tags": ["albatross"],
    "icon": "dashboard",
    "tooltip": "",
    "asDropdown": False,
    "targetBlank": False,
    "includeVars": True,
    "keepTime": True,
}
