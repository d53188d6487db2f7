"""Rates from OpenEI's Utility Rate Database (URDB), in the JSON of its API or its bulk export."""

import datetime
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from evmoo.core.errors import InputError
from evmoo.core.quoting import listed, quoted
from evmoo.energy.billing.tariff import Tariff
from evmoo.readers.files.decoding import read_text
from evmoo.readers.files.json_xml import parse_json, too_deep
from evmoo.readers.formats.urdb import Terms
from evmoo.readers.formats.urdb_fields import as_in_api, lowered
from evmoo.readers.tariff_text import described

_CHARGES = {
    *("energyratestructure", "demandratestructure", "flatdemandstructure"),
    *("fixedchargefirstmeter", "fixedmonthlycharge"),
}
_WHERE_FROM = (
    "Give a rate as JSON from the API at https://api.openei.org/utility_rates, with detail=full."
)


class TariffOptions(BaseModel):
    """Which record to read, where a file holds several."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    series: str | None = Field(
        default=None, description="The rate's label or name. A part of the name will do."
    )
    date: datetime.date | None = Field(default=None, description="A day on which it is in force.")


@dataclass(frozen=True, kw_only=True)
class TariffFacts:
    file: str
    format: str
    records: int
    record: int
    """Which of them was read, from 1."""
    label: str | None
    utility: str | None
    name: str | None
    start_date: str | None
    end_date: str | None
    currency: str | None
    includes_energy: bool
    energy_fees: tuple[str, ...]
    demand_charges: tuple[str, ...]
    window_minutes: int
    fixed_charges: tuple[str, ...]
    minimum_charges: tuple[str, ...]
    unsupported: tuple[str, ...]
    """The fields that may affect a bill and are not billed as written. Each has a warning."""
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class TariffFile:
    tariff: Tariff
    facts: TariffFacts


@dataclass(frozen=True)
class _Record:
    number: int
    fields: dict[str, Any]
    start: datetime.date | None
    end: datetime.date | None

    def text(self, field: str) -> str | None:
        return " ".join(str(self.fields.get(field, "")).split()) or None

    @property
    def in_force(self) -> str:
        return f"{self.start or 'any date'} to {self.end or 'any date'}"


_NO_OVERRIDES = TariffOptions()


def read_urdb(path: Path, options: TariffOptions = _NO_OVERRIDES) -> TariffFile:
    """One rate from an API response, a list of records or a bare record."""
    source, text = str(path), read_text(path)
    if not text.lstrip().startswith(("{", "[")):
        cause = "this is not JSON" if text.strip() else "the file is empty"
        raise InputError(f"{source}: {cause}. {_WHERE_FROM}")
    try:
        records = _records(parse_json(text, source), source)
        record, warnings = _choose(records, options, source)
        place = f"{source}, record {record.number}" if len(records) > 1 else source
        if not _CHARGES & record.fields.keys():
            raise InputError(f"{place}: the record holds no charges. {_WHERE_FROM}")
        terms = Terms(record.fields, place)
    except RecursionError:
        raise too_deep(source) from None
    country = record.text("country") or "USA"
    currency = "USD" if country.upper() in ("USA", "US") else None
    if currency is None:
        warnings.append(f"The record is from {quoted(country)}, and names no currency.")
    service = (record.text("servicetype") or "").lower()
    includes_energy = bool(terms.tariff.energy_fees) and service != "delivery"
    note = f"{quoted(record.text('name') or record.text('label') or 'URDB')} of {Path(path).name}"
    if terms.fields.unsupported:
        note += f" (not billed as written: {', '.join(terms.fields.unsupported)})"
    tariff = replace(terms.tariff, currency=currency, includes_energy=includes_energy, note=note)
    facts = TariffFacts(
        file=source,
        format="urdb",
        records=len(records),
        record=record.number,
        label=record.text("label"),
        utility=record.text("utility"),
        name=record.text("name"),
        start_date=str(record.start) if record.start else None,
        end_date=str(record.end) if record.end else None,
        currency=currency,
        includes_energy=includes_energy,
        energy_fees=tuple(map(described, tariff.energy_fees)),
        demand_charges=tuple(map(described, tariff.demand_charges)),
        window_minutes=terms.window_minutes,
        fixed_charges=_amounts(tariff, "fixed"),
        minimum_charges=_amounts(tariff, "minimum"),
        unsupported=tuple(terms.fields.unsupported),
        warnings=(
            *warnings,
            *terms.fields.assumptions,
            *(
                f"'{field}' is not supported. {what}."
                for field, what in terms.fields.unsupported.items()
            ),
        ),
    )
    return TariffFile(tariff, facts)


def _records(document: Any, source: str) -> list[_Record]:
    while isinstance(document, dict) and not _CHARGES & (fields := lowered(document)).keys():
        wrappers = [key for key in ("items", "urdb_response", "data") if key in fields]
        if not wrappers:
            break
        document = fields[wrappers[0]]
    entries = document if isinstance(document, list) else [document]
    tables = [as_in_api(lowered(entry)) for entry in entries if isinstance(entry, dict)]
    keys = set().union(*tables)
    if "elements" in keys and keys & {"currency", "party_id"}:
        raise InputError(
            f"{source}: this is an OCPI tariff, which says what drivers pay at a charger. What "
            f"the site pays its utility is needed here. {_WHERE_FROM} Or write it under [tariff]."
        )
    if len(tables) < len(entries) or not keys & {*_CHARGES, "label", "eiaid"}:
        raise InputError(f"{source}: this is no URDB rate, nor a list of them. {_WHERE_FROM}")
    return [
        _Record(i, t, *(_date(t, key, f"{source}, record {i}") for key in ("startdate", "enddate")))
        for i, t in enumerate(tables, 1)
    ]


def _date(fields: dict[str, Any], key: str, source: str) -> datetime.date | None:
    if key not in fields:
        return None
    text = str(fields[key]).strip()
    try:
        if text[4:5] == "-":
            return datetime.date.fromisoformat(text[:10])
        return datetime.datetime.fromtimestamp(float(text), datetime.UTC).date()
    except (ValueError, OverflowError, OSError):
        raise InputError(
            f"{source}, {key}: {quoted(text)} is no date. Give seconds since 1970, or 2019-07-01."
        ) from None


def _choose(
    records: list[_Record], options: TariffOptions, source: str
) -> tuple[_Record, list[str]]:
    def offered(these: list[_Record]) -> str:
        names = (f"{r.text('label')} {(r.text('name') or '')[:28]}, {r.in_force}" for r in these)
        return listed(list(names))

    found = records
    if options.series is not None:
        wanted = options.series.strip().lower()
        names = [
            (r, (r.text("label") or "").lower(), (r.text("name") or "").lower()) for r in found
        ]
        found = [r for r, label, name in names if wanted in (label, name)]
        found = found or [r for r, _, name in names if wanted in name]
    if (day := options.date) is not None:
        found = [r for r in found if (r.start or day) <= day <= (r.end or day)]
    if not found:
        asked = " and ".join(f"{key} {quoted(str(value))}" for key, value in options if value)
        raise InputError(f"{source}: no record matches {asked}. The file has {offered(records)}.")
    if len(found) == 1:
        return found[0], []
    if not _are_versions(found):
        raise InputError(
            f"{source}: there are {len(found)} rates: {offered(found)}. Choose one by its label "
            "with 'series', or by 'date'."
        )
    latest = max(found, key=lambda record: record.start or datetime.date.min)
    return latest, [
        f"Of {len(found)} records that follow each other, the latest ({latest.in_force}) is used "
        "for all days. Set 'date' for another."
    ]


def _are_versions(records: list[_Record]) -> bool:
    """Whether they are one utility's, and each ends by the day on which the next begins."""
    ordered = sorted(records, key=lambda record: record.start or datetime.date.min)
    return len({record.text("utility") for record in records}) == 1 and all(
        earlier.end and later.start and earlier.end <= later.start
        for earlier, later in pairwise(ordered)
    )


def _amounts(tariff: Tariff, kind: str) -> tuple[str, ...]:
    amounts = {
        period: getattr(tariff, f"{kind}_per_{period}") for period in ("day", "month", "year")
    }
    return tuple(f"{amount:g} a {period}" for period, amount in amounts.items() if amount)
