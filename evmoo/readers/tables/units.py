"""Units as headers, cells and titles spell them, and where in a table to look for one."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import polars as pl

from evmoo.core.arrays import Floats
from evmoo.core.quoting import listed, quoted
from evmoo.readers.cells import column_names
from evmoo.readers.cells.column_names import fold
from evmoo.readers.tables.numbers import Numbers
from evmoo.readers.tables.table import Table

Found = TypeVar("Found")

# The unit in "Total (MWh): 1.2" or in "Roof (30 kW)" is that of the amount, and not of a column.
_AMOUNT = re.compile(r"(?i)[:,] *\d[\d.,]*$|\d ?[kmg]?wh?p?\b")


@dataclass(frozen=True)
class Unit:
    name: str
    factor: float
    """Multiplies a value into kWh, kW, kg, W/m², m/s, seconds or whole units of money."""
    per_interval: bool = False
    """Whether a value is a sum over its interval, to be divided by that interval's hours."""


@dataclass(frozen=True)
class Spellings:
    """Units by a pattern for the words of folded text. The first that matches is meant."""

    patterns: dict[str, Unit]

    def __call__(self, text: str) -> Unit | None:
        folded = fold(text)
        return next(
            (u for p, u in self.patterns.items() if re.search(rf"\b(?:{p})\b", folded)), None
        )

    @property
    def names(self) -> str:
        return ", ".join(dict.fromkeys(unit.name for unit in self.patterns.values()))


WH, KWH, MWH = Unit("Wh", 1e-3, True), Unit("kWh", 1.0, True), Unit("MWh", 1e3, True)
ENERGY = Spellings(
    {
        "kwh|kw h|kilowatt ?(?:hours?|stunden?)": KWH,
        "mwh|mw h|megawatt ?(?:hours?|stunden?)": MWH,
        "gwh": Unit("GWh", 1e6, True),
        "wh|watt ?(?:hours?|stunden?)": WH,
    }
)
POWER = Spellings(
    {"kwh (?:per )?h": Unit("kW", 1.0), "mwh (?:per )?h": Unit("MW", 1e3)}
    | ENERGY.patterns
    | {
        "kw|kilowatts?": Unit("kW", 1.0),
        "mw|maw|megawatts?": Unit("MW", 1e3),
        "gw": Unit("GW", 1e6),
        "(?:w|watts?)(?! m)": Unit("W", 1e-3),
    }
)
_OF_CO2 = r" ?(?:co2\w*)?(?: eq?)?(?: per)? "
CARBON = Spellings(
    {
        f"kg{_OF_CO2}kwh": Unit("kg/kWh", 1.0),
        f"(?:g|grams?){_OF_CO2}kwh": Unit("g/kWh", 1e-3),
        f"kg{_OF_CO2}mwh": Unit("kg/MWh", 1e-3),
        f"(?:t|tonnes?){_OF_CO2}mwh": Unit("t/MWh", 1.0),
        f"lbs?{_OF_CO2}mwh": Unit("lb/MWh", 0.45359237e-3),
        f"lbs?{_OF_CO2}kwh": Unit("lb/kWh", 0.45359237),
    }
)
IRRADIANCE = Spellings(
    {
        "kwh m ?2": Unit("kWh/m2", 1e3, True),
        "wh m ?2": Unit("Wh/m2", 1.0, True),
        "kw m ?2": Unit("kW/m2", 1e3),
        "w (?:per )?m ?2|wm ?2": Unit("W/m2", 1.0),
        "mj m ?2": Unit("MJ/m2", 1e6 / 3600, True),
        "kj m ?2": Unit("kJ/m2", 1e3 / 3600, True),
        "j cm ?2": Unit("J/cm2", 1e4 / 3600, True),
        "j m ?2": Unit("J/m2", 1 / 3600, True),
    }
)
SPEED = Spellings(
    {
        "m (?:per )?s|mps|ms": Unit("m/s", 1.0),
        "km (?:per )?h|kmh|kph": Unit("km/h", 1 / 3.6),
        "mph|mp h": Unit("mph", 0.44704),
        "knots?|kn|kts?": Unit("knots", 1852 / 3600),
    }
)
TIME_SPAN = Spellings(
    {
        "ms|milliseconds?": Unit("ms", 1e-3),
        "s|secs?|sek|se[ck]ond[eis]*|sekunden|segundos": Unit("s", 1.0),
        "mins?|minut[a-z]*": Unit("min", 60.0),
        "h|hrs?|hours?|std|stunden|heures|horas|ore|uren|timer|timmar": Unit("h", 3600.0),
        "d|days?|tage|jours": Unit("d", 86_400.0),
    }
)
MINOR_COIN = Spellings(
    {
        "ct|cts|(?:euro?)?cents?|centimes?|centimos|centesimi|snt|c (?:eur |per )?kwh": Unit(
            "ct", 0.01
        ),
        "pence|p (?:per )?kwh": Unit("p", 0.01),
        "ore|oere": Unit("øre", 0.01),
        "rp|rappen": Unit("Rp", 0.01),
        "gr|groszy?": Unit("gr", 0.01),
    }
)
_WHOLE_COIN = Unit("whole", 1.0)
PRICE_UNITS = "'EUR/MWh', 'EUR/kWh', 'ct/kWh' or the like in another currency"
_CODES = (
    "eur usd gbp chf nok sek dkk pln czk huf ron bgn cad aud nzd jpy cny inr krw brl mxn zar sgd"
)
_CURRENCY_WORDS = {code: code.upper() for code in _CODES.split()} | {
    **dict.fromkeys(("euro", "euros", "eurocent", "eurocents", "ct", "snt"), "EUR"),
    **dict.fromkeys(("dollar", "dollars"), "USD"),
    "pence": "GBP",
    "rp": "CHF",
    "zl": "PLN",
    "円": "JPY",
}


def currency_in(text: str) -> str | None:
    """The ISO code of the currency that `text` names. A bare ``$`` is taken for USD."""
    folded = fold(re.sub(r"(?i)\b(?:(c)a?|(a)u?|(n)z)\$", _dollar_code, text))
    named = [_CURRENCY_WORDS[word] for word in folded.split() if word in _CURRENCY_WORDS]
    if re.search(r"\bp (?:per )?kwh", folded):
        named.append("GBP")
    return next((code for code in named if code not in ("EUR", "USD")), named[0] if named else None)


def _dollar_code(match: re.Match[str]) -> str:
    return " cad " if match[1] else " aud " if match[2] else " nzd "


def descriptions(table: Table, name: str, numbers: Numbers) -> Iterator[list[str]]:
    """Texts that may give a column's unit, in groups from the nearest to the farthest."""
    if numbers.units is not None:
        yield [text for text in numbers.units.unique(maintain_order=True)[:100] if text]
    yield [table.heading(name)]
    present = pl.Series(~np.isnan(numbers.values))
    columns = _unit_columns(table, name)
    yield [
        t for c in columns for t in table.text(c).filter(present).drop_nulls().unique().sort()[:100]
    ]
    keyed = [note.partition(":") for note in table.notes]
    yield [value for key, _, value in keyed if f" {fold(name)} " in f" {fold(key)} "]
    yield [
        note
        for note in table.notes
        if column_names.UNIT.occur_in(note.partition(":")[0])
        or (re.search(r"[\[(/]|\bin\b|\bper\b", note) and not _AMOUNT.search(note))
    ]


def _unit_columns(table: Table, name: str) -> list[str]:
    """The columns of units. One that names another column is that one's, and not ours."""
    generic = {"price", "measure", "name", "of", "measurement", "code", "iso"}
    return [
        other
        for other in table.names
        if other != name
        and column_names.UNIT.occur_in(other)
        and all(
            word in generic or word in fold(name).split() or column_names.UNIT.occur_in(word)
            for word in fold(other).split()
        )
    ]


def stated(
    table: Table, name: str, numbers: Numbers, parse: Callable[[str], Found | None], option: str
) -> Found | None:
    """What the nearest description of a column says. Descriptions that disagree are refused."""
    for texts in descriptions(table, name, numbers):
        found = {parsed: text for text in texts if (parsed := parse(text)) is not None}
        if len(found) > 1:
            raise table.error(
                f"several units are given for {quoted(name)}: {listed(list(found.values()))}. "
                f"Set `{option}` to the one that holds for all rows, or convert the others."
            )
        if found:
            return next(iter(found))
    return None


def column_unit(
    table: Table, name: str, numbers: Numbers, spellings: Spellings, option: str
) -> Unit | None:
    """The unit that the user gives in `option`, or else the one that the file gives."""
    given = getattr(table.options, option)
    if given is None:
        return stated(table, name, numbers, spellings, option)
    if (unit := spellings(given)) is None:
        raise table.error(f"`{option}` is {quoted(given)}. Choose from: {spellings.names}.")
    return unit


def stated_price(
    table: Table, name: str, numbers: Numbers, option: str
) -> tuple[Unit | None, Unit | None, str | None]:
    """A price's unit of energy, its minor coin and its currency: from `option`, or the file."""
    given = getattr(table.options, option)
    currency = currency_in(given or "") or stated(table, name, numbers, currency_in, option)
    if given:
        if (energy := ENERGY(given)) is None:
            raise table.error(f"`{option}` is {quoted(given)}. Set it to {PRICE_UNITS}.")
        return energy, MINOR_COIN(given), currency
    energy = stated(table, name, numbers, ENERGY, option)
    coin = stated(table, name, numbers, _coin, option)
    return energy, None if coin is _WHOLE_COIN else coin, currency


def _coin(text: str) -> Unit | None:
    """The first text that names money decides, so a title's cents do not scale a header's euros."""
    return MINOR_COIN(text) or (_WHOLE_COIN if currency_in(text) else None)


def price_unit(energy: Unit, coin: Unit | None, currency: str | None) -> Unit:
    """Its factor divides a price into whole units of money per kWh."""
    money = coin.name if coin else currency or "money"
    return Unit(f"{money}/{energy.name}", energy.factor * (100 if coin else 1))


def by_row(table: Table, name: str, spellings: Spellings) -> tuple[Floats, Unit] | None:
    """Where a format's column of units changes, as from kWh to Wh: each row's factor into one."""
    if not table.layout.name or len(columns := _unit_columns(table, name)) != 1:
        return None
    cells = table.text(columns[0])
    found = {text: unit for text in cells.drop_nulls().unique() if (unit := spellings(text))}
    if len(set(found.values())) < 2 or len({unit.per_interval for unit in found.values()}) > 1:
        return None
    unit = max(found.values(), key=lambda found_unit: found_unit.factor)
    factors = {text: own.factor / unit.factor for text, own in found.items()}
    return cells.replace_strict(factors, default=np.nan).to_numpy(), unit


def typical(values: Floats) -> float:
    """The median size of the values that are not zero."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.median(sizes)) if sizes.size else 0.0


def no_unit(table: Table, name: str, values: Floats, choices: str, option: str) -> Exception:
    return table.error(
        f"the file does not give the unit of {quoted(name)}, whose values are around "
        f"{typical(values):,.4g}. Set `{option}` to one of {choices}."
    )
