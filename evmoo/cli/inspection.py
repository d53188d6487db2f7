"""``evmoo inspect``: read one data file, and show what its reader made of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from evmoo.cli.console import console, print_json
from evmoo.config.validation import parse_assignments, validated
from evmoo.core.errors import unknown_name
from evmoo.readers.cells import options
from evmoo.readers.choices import ChoiceOptions, read_choices
from evmoo.readers.offers import OfferOptions, read_offers
from evmoo.readers.power_grid import GridOptions, read_grid
from evmoo.readers.prices import read_prices
from evmoo.readers.series import read_series
from evmoo.readers.sessions import read_sessions
from evmoo.readers.tariffs import TariffOptions, read_urdb
from evmoo.readers.weather import read_weather
from evmoo.report.text import print_table

READERS: Mapping[str, tuple[Callable[..., Any], type[BaseModel]]] = {
    "prices": (read_prices, options.PriceOptions),
    "sessions": (partial(read_sessions, skip_repeated=True), options.SessionOptions),
    "offers": (read_offers, OfferOptions),
    "choices": (read_choices, ChoiceOptions),
    "weather": (read_weather, options.WeatherOptions),
    "load": (partial(read_series, quantity="power"), options.SeriesOptions),
    "carbon": (partial(read_series, quantity="carbon"), options.SeriesOptions),
    "tariff": (read_urdb, TariffOptions),
    "grid": (read_grid, GridOptions),
}
_ONE_ON_EACH_LINE = ("energy_fees", "demand_charges")
_BY_BUS = ("active_sensitivity", "reactive_sensitivity")
_BUSES = "Load buses as sites for a station, the best first (squared voltage change for 1 p.u.)"


def inspect_file(
    kind: str,
    file: Path,
    flags: Mapping[str, str | None],
    assignments: Sequence[str],
    as_json: bool,
) -> None:
    if kind not in READERS:
        raise unknown_name("kind of file", kind, READERS)
    read, schema = READERS[kind]
    given = parse_assignments(assignments) | {k: v for k, v in flags.items() if v is not None}
    facts = asdict(read(file, validated(schema, given, f"Options for {kind}")).facts)
    if as_json:
        print_json(facts)
        return
    warnings = facts.pop("warnings", ())
    by_bus = {name: facts.pop(name) for name in _BY_BUS if name in facts}
    rows = [
        (key * (i == 0), _text(entry))
        for key, value in facts.items()
        for i, entry in enumerate(value if key in _ONE_ON_EACH_LINE else [value])
        if entry not in (None, ())
    ]
    print_table(console(), str(file), ["", ""], rows, left=2)
    if by_bus:
        places = (
            [str(rank), bus, *(f"{column[bus]:#.4g}" for column in by_bus.values())]
            for rank, bus in enumerate(by_bus[_BY_BUS[0]], 1)
        )
        print_table(console(), _BUSES, ["rank", "bus", *by_bus], places)
    for warning in warnings:
        print(f"Warning: {warning}")


def _text(value: object) -> str:
    if isinstance(value, list | tuple):
        return "; ".join(map(_text, value))
    return f"{value:,.9g}" if isinstance(value, float) else str(value)
