"""The fields of a URDB record under the API's names, as checked numbers, lists and tiers."""

import math
import re
from typing import Any, NamedTuple

from evmoo.core.errors import InputError
from evmoo.core.quoting import quoted
from evmoo.energy.billing.tariff import Tiers

_RENAMED = {
    "_id": "label",
    "ratename": "name",
    "utilityname": "utility",
    "effectivedate": "startdate",
    "sourcereference": "source",
    "demandmin": "peakkwcapacitymin",
    "demandmax": "peakkwcapacitymax",
    "energymin": "peakkwhusagemin",
    "energymax": "peakkwhusagemax",
    "flatdemandunits": "flatdemandunit",
    "demandrateunits": "demandrateunit",
    "fixedchargeunit": "fixedchargeunits",
    "minchargeunit": "minchargeunits",
}
"""The bulk export has other names than the API."""
_ENDINGS = {"strux": "structure", "sched": "schedule", "keyvals": "attrs"}


class Tier(NamedTuple):
    place: str
    rate: float
    """With its adjustment."""
    limit: float
    """Zero if it has none."""
    unit: str
    """That of its limit, in lower case and without spaces."""


def lowered(table: dict[str, Any]) -> dict[str, Any]:
    """The fields that hold something, by their names in lower case."""
    return {k.strip().lower(): v for k, v in table.items() if v not in (None, "", [], {})}


def as_in_api(fields: dict[str, Any]) -> dict[str, Any]:
    """A record, whose names are in lower case. The API's own field wins where both are there."""
    found: dict[str, Any] = {}
    for key, value in fields.items():
        name = _RENAMED.get(key) or re.sub(
            f"({'|'.join(_ENDINGS)})$", lambda m: _ENDINGS[m[0]], key
        )
        if name == key or name not in fields:
            is_nested = key.endswith("strux") and isinstance(value, list)
            found[name] = list(map(_tiers, value)) if is_nested else _plain(value)
    return found


def _tiers(period: Any) -> Any:
    """A period is like {"energyRateTiers": [...]}."""
    is_wrapped = isinstance(period, dict) and len(period) == 1
    return next(iter(period.values())) if is_wrapped else period


def _plain(value: Any) -> Any:
    """MongoDB writes {"$oid": ...}, and {"$date": ...} as text or in milliseconds."""
    if not isinstance(value, dict) or len(value) != 1 or not next(iter(value)).startswith("$"):
        return value
    inner = _plain(next(iter(value.values())))
    return f"{inner}e-3" if "$date" in value and re.fullmatch(r"-?\d+", str(inner)) else inner


def plain_unit(text: object) -> str:
    return "".join(str(text).lower().split())


def has_effect(value: object) -> bool:
    if isinstance(value, dict):
        return any(has_effect(inner) for key, inner in value.items() if key not in ("unit", "max"))
    if isinstance(value, list):
        return any(map(has_effect, value))
    return bool(value) and not re.fullmatch(r"-?[0.]*|false", str(value).strip().lower())


class Fields:
    """Each field that is billed is taken out of `left`, so that all others can be named."""

    def __init__(self, record: dict[str, Any], source: str) -> None:
        self.left, self._source = dict(record), source
        self.unsupported: dict[str, str] = {}
        """For each field that is not billed as it is written, what happens in its place."""
        self.assumptions: list[str] = []

    def fault(self, place: str, cause: str) -> InputError:
        return InputError(
            f"{self._source}, {place}: {cause.rstrip('.')}. Correct it, or download the rate again."
        )

    def number(self, value: object, place: str) -> float:
        try:
            number = float(value) if isinstance(value, str) else math.nan
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise self.fault(place, f"{quoted(str(value))} is not a number like 12.5")
        return number

    def entries(self, value: object, place: str, length: int | None = None) -> list[Any]:
        if not isinstance(value, list) or not value or length not in (None, len(value)):
            cause = f"this must be a list of {length or 'one or more'} entries"
            raise self.fault(place, "this field is missing" if value is None else cause)
        return value

    def indices(self, value: object, place: str, length: int, n_periods: int) -> list[int]:
        numbers = [self.number(entry, place) for entry in self.entries(value, place, length)]
        for number in numbers:
            if not number.is_integer() or not 0 <= number < n_periods:
                raise self.fault(place, f"{number:g} is not a period from 0 to {n_periods - 1}")
        return [int(number) for number in numbers]

    def structure(self, field: str) -> list[list[Tier]]:
        """Each period's tiers, as they are written."""
        periods = []
        for i, period in enumerate(self.entries(self.left.pop(field), field)):
            place = f"{field}[{i}]"
            tiers: list[Tier] = []
            for j, given in enumerate(self.entries(period, place)):
                if not isinstance(given, dict):
                    raise self.fault(f"{place}[{j}]", 'a tier must be like {"rate": 0.1}')
                tier = lowered(given)
                if "rate" not in tier:
                    self.assumptions.append(f"{place}[{j}] has no rate, which is taken as 0.")
                rate, adjustment, limit = (
                    self.number(tier.pop(key, "0"), f"{place}[{j}].{key}")
                    for key in ("rate", "adj", "max")
                )
                unit = tier.pop("unit", tier.pop("units", tiers[-1].unit if tiers else "kWh"))
                tiers.append(Tier(place, rate + adjustment, limit, plain_unit(unit)))
                for key in (key for key, value in tier.items() if has_effect(value)):
                    what = "Credit for exports" if key == "sell" else "This unknown term"
                    self.unsupported[f"{field}.{key}"] = f"{what} is left out"
            periods.append(tiers)
        return periods

    def tiers(self, written: list[Tier]) -> Tiers:
        *others, last = written
        if 0 < last.limit < 1e9:  # larger ones are a way of writing "no limit"
            self.assumptions.append(
                f"The last tier of {last.place} ends at {last.limit:g}. "
                "Its rate is kept above that."
            )
        try:
            return Tiers(tuple(t.rate for t in written), tuple(t.limit for t in others))
        except InputError:
            raise self.fault(last.place, "each tier but the last needs a higher 'max'") from None
