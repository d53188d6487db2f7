"""The few things that some publishers leave unsaid, by the marks of their layouts."""

import re
from dataclasses import dataclass
from typing import Literal

from evmoo.readers.table import Table


@dataclass(frozen=True)
class Layout:
    name: str | None = None
    mark: str = ""
    """A pattern for the column names, joined by line breaks."""
    timezone: str | None = None
    unit: str | None = None
    series: tuple[str, ...] = ()
    """How the usual columns' names begin, best first."""
    place_column: str | None = None
    labels: Literal["end"] | None = None
    centred: bool = False
    """Whether an hourly value is stamped in the middle of its hour."""


_LAYOUTS = (
    Layout(
        "SMARD",
        r"(?:Originalaufl|Berechnete Aufl|Original resolutions|Calculated resolutions)",
        timezone="Europe/Berlin",
        series=("Deutschland/Luxemburg", "Germany/Luxembourg", "DE/AT/LU"),
    ),
    Layout("GME", r"(?s)\bOra\b.*\nPUN$", "Europe/Rome", "EUR/MWh", series=("PUN",), labels="end"),
    Layout(
        "PJM", r"^total_lmp_", unit="USD/MWh", series=("total_lmp_",), place_column="pnode_name"
    ),
    Layout("TMY3", r"^ETRN \(W/m\^2\)$", labels="end"),
    Layout("EPW", r"^GHI \(W/m2\)\nfield 15$", labels="end"),
    Layout("NSRDB", r"(?s)^Hour\nMinute$.*^GHI$", centred=True),
    Layout("Open-Meteo", r"^shortwave_radiation(?: \(|$)", labels="end"),
)


def layout_of(table: Table) -> Layout:
    names = "\n".join(table.names)
    flags = re.IGNORECASE | re.MULTILINE
    return next((each for each in _LAYOUTS if re.search(each.mark, names, flags)), Layout())


def site_offset_hours(table: Table) -> str | None:
    """The offset from UTC in the site line of a TMY3 or EPW file, which has no labels."""
    layout = layout_of(table).name
    if layout not in ("TMY3", "EPW") or not table.notes:
        return None
    fields = table.notes[0].split(", ")
    position = -4 if layout == "TMY3" else -2
    return fields[position] if len(fields) >= 5 else None
