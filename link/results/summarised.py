"""What every kind of answer shares: it prints as a summary, and gives JSON values."""

import html
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from link.results.counts import Outage

Rows = list[tuple[str, str]]


class Summarised(ABC):
    """Prints as a summary, and shows as a table in a notebook."""

    @abstractmethod
    def _rows(self) -> Rows: ...

    def __repr__(self) -> str:
        rows = self._rows()
        width = max(len(label) for label, _ in rows) + 2
        return "\n".join(f"{label:{width}}{text}" for label, text in rows)

    def _repr_html_(self) -> str:
        row = '<tr><th style="text-align:left">{}</th><td style="text-align:left">{}</td></tr>'
        return f"<table>{''.join(row.format(*map(html.escape, r)) for r in self._rows())}</table>"


def as_json(value: Any) -> Any:
    """A result's attribute as JSON values."""
    if isinstance(value, Outage):
        return value._asdict() | {"place": value.place}
    if isinstance(value, tuple | list):
        return [as_json(item) for item in value]
    return value.to_dict() if hasattr(value, "to_dict") else value


def json_object(values: Mapping[str, Any]) -> dict[str, Any]:
    """Attributes by name, as JSON values."""
    return {name: as_json(value) for name, value in values.items()}
