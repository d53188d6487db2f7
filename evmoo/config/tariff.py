"""A problem file's ``[tariff]``, and the tariff that it stands for."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    model_validator,
)

from evmoo.config.sections import Count, Day, File, NonNegative, Number, Positive, Section, Share
from evmoo.core.context import Context
from evmoo.energy.billing.tariff import (
    BillingPeriod,
    DemandCharge,
    EnergyFee,
    Hours,
    Ratchet,
    Tariff,
    Tiers,
    check_window,
)
from evmoo.readers.tariff_text import DAY_NAMES, MONTH_NAMES

PAPER_DEMAND_CHARGE_PER_KW = 76.0

_WEEKDAYS = [name.lower() for name in DAY_NAMES]
_MONTHS = [name.lower() for name in MONTH_NAMES]
_TO = r"\s*[-–]\s*"
_CLOCK = r"([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)"
_AMOUNTS = [f"{kind}_per_{of}" for kind in ("fixed", "minimum") for of in ("day", "month", "year")]


def _minutes(text: str) -> list[tuple[int, int]]:
    ranges = []
    for part in text.split(","):
        if not (found := re.fullmatch(_CLOCK + _TO + _CLOCK, part.strip())):
            raise ValueError(f'must be like "08:00-12:00, 17:00-21:00", not {text!r}')
        numbers = [int(each) for each in found.groups()]
        ranges.append((60 * (numbers[0] % 24) + numbers[1], 60 * numbers[2] + numbers[3]))
    return ranges


def _places(text: str, names: Sequence[str]) -> tuple[int, ...]:
    """The places in `names` that a text like "mon, fri-sun" covers. A range may wrap round."""
    known = {word: i for i, name in enumerate(names) for word in (name, name[:3])}
    if names is _MONTHS:  # weekdays have no agreed numbers
        known |= {f"{i + 1:0{width}}": i for i in range(12) for width in (1, 2)}
    places: set[int] = set()
    for part in text.lower().split(","):
        ends = re.split(_TO, part.strip())
        if len(ends) > 2 or not all(end in known for end in ends):
            example = f"{names[0][:3]}, {names[2][:3]}-{names[4][:3]}"
            raise ValueError(f'must be like "{example}", not {text!r}')
        first, last = known[ends[0]], known[ends[-1]]
        places |= {(first + i) % len(names) for i in range((last - first) % len(names) + 1)}
    return tuple(sorted(places))


def _joined(value: object, parse: Any) -> str:
    """A list or a text as one text, once `parse` has accepted it."""
    text = ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    parse(text)
    return text


_weekdays, _months = partial(_places, names=_WEEKDAYS), partial(_places, names=_MONTHS)


class _Entry(Section):
    """A table in a list, whose faults name their key."""

    @model_validator(mode="wrap")
    @classmethod
    def _naming_keys(cls, data: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        if not isinstance(data, dict | cls):
            raise ValueError(f"must be a table with the keys {', '.join(cls.model_fields)}")
        try:
            return handler(data)
        except ValidationError as error:
            fault = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        key = ", entry ".join(str(p + 1 if isinstance(p, int) else p) for p in fault["loc"])
        if fault["type"] == "extra_forbidden":
            close = difflib.get_close_matches(key, cls.model_fields, n=1) or cls.model_fields
            raise ValueError(f"{key} is not a known key. Use {', '.join(close)}")
        if fault["type"] == "missing":
            raise ValueError(f"{key} is missing. {cls.model_fields[key].description}")
        cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "must")
        raise ValueError(f"{key}: {cause}" if key else cause)


class TimedEntry(_Entry):
    """One that holds in some hours of some weekdays and months."""

    hours: Annotated[str, BeforeValidator(lambda v: _joined(v, _minutes))] = "00:00-24:00"
    weekdays: Annotated[str, BeforeValidator(lambda v: _joined(v, _weekdays))] = "mon-sun"
    months: Annotated[str, BeforeValidator(lambda v: _joined(v, _months))] = "jan-dec"

    @model_validator(mode="after")
    def _has_hours(self) -> Self:
        self.when()
        return self

    def when(self) -> tuple[Hours, ...]:
        weekdays, months = _weekdays(self.weekdays), tuple(i + 1 for i in _months(self.months))
        return tuple(Hours(*ends, weekdays, months) for ends in _minutes(self.hours))


def hours_in_words(hours: Hours) -> dict[str, str]:
    """The keys of a `TimedEntry` for `hours`, without those that hold anyway."""

    def runs(places: Sequence[int], names: Sequence[str]) -> str:
        firsts = [p for p in places if (p - 1) % len(names) not in places]
        lasts = [p for p in places if (p + 1) % len(names) not in places]
        lasts = lasts[1:] + lasts[:1] if lasts and lasts[0] < firsts[0] else lasts
        ends = (
            dict.fromkeys((names[a][:3], names[b][:3])) for a, b in zip(firsts, lasts, strict=True)
        )
        return ", ".join("-".join(pair) for pair in ends)

    clocks = "-".join(f"{m // 60:02}:{m % 60:02}" for m in (hours.start_minute, hours.end_minute))
    words = {
        "months": runs(sorted(month - 1 for month in hours.months), _MONTHS),
        "weekdays": runs(sorted(hours.weekdays), _WEEKDAYS),
        "hours": clocks.replace("00:00-24:00", ""),
    }
    return {key: text for key, text in words.items() if text}


class _Charge(TimedEntry):
    unit: ClassVar[str]

    name: str | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.rates()
        return self._either(f"per_{self.unit}", "tiers")

    def rates(self) -> Tiers:
        rate, tiers = (getattr(self, key) for key in (f"per_{self.unit}", "tiers"))
        if rate is not None:
            return Tiers((rate,))
        if not tiers:
            raise ValueError(f"give per_{self.unit} or tiers")
        *limits, last = (getattr(tier, f"up_to_{self.unit}") for tier in tiers)
        if None in limits or last is not None:
            raise ValueError(f"give up_to_{self.unit} for every tier but the last")
        return Tiers(tuple(getattr(tier, f"per_{self.unit}") for tier in tiers), tuple(limits))


class DemandTier(_Entry):
    per_kw: NonNegative = Field(description="It is the tier's rate.")
    up_to_kw: Positive | None = None


class EnergyTier(_Entry):
    per_kwh: Number = Field(description="It is the tier's rate.")
    up_to_kwh: Positive | None = None


class RatchetEntry(_Entry):
    share: Share = Field(description="It is the part of an earlier peak that is billed at least.")
    lookback_months: Annotated[Count, Field(le=120)] = 11
    months: Annotated[str, BeforeValidator(lambda v: _joined(v, _months))] = "jan-dec"

    def ratchet(self) -> Ratchet:
        months = tuple(i + 1 for i in _months(self.months))
        return Ratchet((self.share,) * 12, self.lookback_months, months)


class DemandChargeEntry(_Charge):
    unit = "kw"

    per_kw: NonNegative | None = None
    tiers: tuple[DemandTier, ...] | None = None
    # No default: a wrong guess would be off twelvefold.
    billing_period: BillingPeriod = Field(description="Give 'month' or 'year'.")
    window_minutes: Annotated[Count, AfterValidator(check_window)] | None = None
    ratchet: RatchetEntry | None = None

    @model_validator(mode="after")
    def _monthly_ratchet(self) -> Self:
        if self.ratchet and self.billing_period != "month":
            raise ValueError("a ratchet needs billing_period = 'month'")
        return self


class EnergyFeeEntry(_Charge):
    unit = "kwh"

    per_kwh: Number | None = None
    tiers: tuple[EnergyTier, ...] | None = None


class TariffSection(Section):
    """What the site pays its utility, on top of [prices]."""

    demand_charge_per_kw: NonNegative | None = Field(
        None,
        description="The fee on each period's peak. By default 76, if no other charge is given.",
        examples=[76],
    )
    billing_period: BillingPeriod = Field("year", description="Of that charge: 'year' or 'month'.")
    file: File | None = Field(None, description="A URDB record, as JSON.", examples=["urdb.json"])
    series: str | None = Field(None, description="Which of the file's rates, by label or name.")
    date: Day | None = Field(None, description="Which of its versions: the one valid on this day.")
    demand_charges: tuple[DemandChargeEntry, ...] | None = Field(
        None,
        description="Fees on peaks. Also takes months, weekdays, window_minutes, tiers, ratchet.",
        examples=[[{"per_kw": 12, "billing_period": "month", "hours": "16:00-21:00"}]],
    )
    energy_fees: tuple[EnergyFeeEntry, ...] | None = Field(
        None,
        description="Fees on energy. Also takes months and tiers.",
        examples=[[{"per_kwh": 0.04, "weekdays": "mon-fri", "hours": "08:00-20:00"}]],
    )
    fixed_per_day: Number | None = Field(None, description="A standing charge.")
    fixed_per_month: Number | None = Field(
        None, description="A standing charge. Also _per_day and _per_year.", examples=[40]
    )
    fixed_per_year: Number | None = Field(None, description="A standing charge.")
    minimum_per_day: NonNegative | None = Field(None, description="The lowest bill.")
    minimum_per_month: NonNegative | None = Field(
        None, description="The lowest bill. Also _per_day and _per_year.", examples=[100]
    )
    minimum_per_year: NonNegative | None = Field(None, description="The lowest bill.")
    holidays: tuple[Day, ...] | None = Field(
        None, description="Days that count as Sundays.", examples=[["2019-07-04"]]
    )

    @model_validator(mode="after")
    def _picks_from_a_file(self) -> Self:
        if self.file is None and (self.series or self.date):
            raise ValueError("series and date choose among a file's records, so give file too")
        return self


def load_tariff(section: TariffSection, context: Context) -> Tariff:
    """The file's charges and those written beside it. Amounts such as a minimum replace its own."""
    base = Tariff()
    if section.file is not None:
        from evmoo.readers.tariffs import TariffOptions, read_urdb

        read = read_urdb(section.file, TariffOptions(series=section.series, date=section.date))
        context.inputs[section.file] = read.facts
        base = read.tariff
    demand = [
        DemandCharge(
            each.name or f"Demand charge {i}",
            each.rates(),
            each.billing_period,
            each.when(),
            each.window_minutes,
            (each.ratchet.ratchet(),) if each.ratchet else (),
        )
        for i, each in enumerate(section.demand_charges or (), 1)
    ]
    fees = [
        EnergyFee(each.name or f"Energy fee {i}", each.rates(), each.when())
        for i, each in enumerate(section.energy_fees or (), 1)
    ]
    plain = section.demand_charge_per_kw
    if plain is None and section.file is section.demand_charges is section.energy_fees is None:
        plain = PAPER_DEMAND_CHARGE_PER_KW
    if plain is not None:
        demand.insert(0, DemandCharge("Demand charge", Tiers((plain,)), section.billing_period))
    amounts = section.model_dump(include=set(_AMOUNTS), exclude_none=True)

    terms = [base.note.rstrip(".")] if base.note else []
    terms += ["its rates include the energy itself"] if base.includes_energy else []
    terms += [f"{_rates(d.tiers)} for each kW of a {d.billing_period}'s peak" for d in demand]
    terms += [
        f"at least {ratchet.shares[0]:.0%} of an earlier month's peak is billed"
        for each in demand
        for ratchet in each.ratchets
    ]
    terms += [] if demand or base.demand_charges else ["no demand charge"]
    terms += [f"a fee of {_rates(fee.tiers)} per kWh" for fee in fees]
    terms += [f"{key.replace('_', ' ')} {amount:g}" for key, amount in amounts.items()]
    return replace(
        base,
        demand_charges=(*base.demand_charges, *demand),
        energy_fees=(*base.energy_fees, *fees),
        holidays=section.holidays or (),
        note=f"Tariff: {'; '.join(terms)}.",
        **amounts,
    )


def _rates(tiers: Tiers) -> str:
    return ", then ".join(f"{rate:g}" for rate in tiers.rates)
