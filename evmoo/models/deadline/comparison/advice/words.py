"""The advice in words: what to set, what that gains, what drivers notice, and how sure it is."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from evmoo.core.results import Card, Cause, Sign, Summary
from evmoo.core.wording import (
    amount,
    capital,
    counted,
    drivers_a_day,
    duration,
    enumerated,
    figure,
    in_quotes,
    percent,
)
from evmoo.models.deadline.batch.batch import DECLINED
from evmoo.models.deadline.comparison.advice.options import Option
from evmoo.models.deadline.simulation.sample import sample_of
from evmoo.models.deadline.site.equipment import purchases

TUNED = "recommended"
"""The tuned policy's key, which programs read. People see "tuned", unless it is advised."""
_MOST_RISE = 1.2
"""Of today's price. Nothing is known of assumed drivers further up."""
_NO_ADVICE = {
    "building": ("Check the connection", "the building alone draws more than it allows"),
    "connection": ("Enlarge the connection", "it cannot carry this traffic under any policy tried"),
    "chargers": ("Add chargers", "there are too few for this traffic, which no policy can mend"),
    "check": ("Change nothing", "what would earn most leaves drivers short of too much energy"),
    "short log": ("Change nothing yet", "the log is too short to tell a gain from chance"),
    "noise": ("Change nothing", "no policy gains more than noise"),
}
_FAULTS = {
    "check": " That is too much to advise it.",
    "short log": " The log is too short to be sure of that.",
    "noise": " That is no sure gain.",
}
_SERVED_FIRST = {
    "kw_per_hour_to_stay": ("say that they leave soon", "say that they stay long"),
    "kw_per_hour_to_charge": ("say that they need little", "say that they need much"),
    "kw_per_hour_charged": ("have charged least", "have charged most"),
    "kw_per_hour_parked": ("came last", "came first"),
}


@dataclass(frozen=True)
class Advice:
    best: Option | None
    cause: Cause
    faults: Mapping[str, Cause]
    options: list[Option]
    today: Option
    weeks: float
    is_tuned: bool
    tables: Mapping[str, pl.DataFrame]

    @property
    def action(self) -> str:
        if self.best is None:
            return _NO_ADVICE[self.cause][0]
        items = enumerated([name for name, pays in self._purchases(self.best).items() if pays])
        return capital(f"buy {items}, and " * bool(items) + self._action(self.best))

    def name(self, option: Option) -> str:
        return "tuned" if option.label == TUNED and option is not self.best else option.label

    def summary(self, on_overload: str, on_billed_peak: str) -> Summary:
        best, headline = self.best, f"{self.action}: "
        changes = {"What to buy": self._what_to_buy(), "Today’s peak": on_billed_peak}
        if best is None:
            headline, lead = headline + _NO_ADVICE[self.cause][1], on_overload
        else:
            headline += f"that would gain {self._money(best.gain)} over today"
            if (rise := self._rise(best)) > self._supported_rise() * (1 + 1e-4):
                headline += f", at up to {rise:.2g} times today’s price, which no data supports"
            lead = " ".join(self._lead(best))
            changes = {
                "What to set": " ".join(self._settings(best)),
                "The prices": " ".join(self._prices(best)),
                "For drivers": " ".join(self._drivers(best)),
            } | changes
        others = sorted((own for own in self.options if own is not best), key=lambda own: -own.gain)
        return Summary(
            headline,
            " ".join([lead, *self._next_step()]).strip(),
            list(self._cards(best or self.today)),
            list(self._signs(best)) if best else [],
            [(heading, text) for heading, text in changes.items() if text],
            trade_offs=[self._alternative(option) for option in others],
            uncertainty=" ".join(self._uncertainty()),
        )

    @property
    def _currency(self) -> str:
        return self.today.run.scenario.timeline.site.currency

    @property
    def _days(self) -> str:
        return counted(self.today.run.scenario.traffic.n_counted_days, "day")

    def _money(self, value: float) -> str:
        return amount(value, f"{self._currency}/year")

    def _action(self, option: Option) -> str:
        run, limit_kw = option.run, option.run.limit_kw
        limit = f"limit the load to {limit_kw:g} kW" if limit_kw else "set a schedule of limits"
        if run.policy.name in ("managed", "priority"):
            more = ["change who is served first"] * bool(self._served_first(option))
            return enumerated(
                [limit, *more, *["sell priority"] * bool(option.record.has_priority.any())]
            )
        if run.policy.name == "price_list":
            return "put up a price list for waiting"
        if run.policy.name == "replan" and run.asks_drivers:
            return "quote each driver a price for waiting"
        if run.policy.name == "replan":
            return f"plan under {limit_kw:g} kW, with every departure known"
        return f"run {in_quotes(run.policy.name)}"

    def _purchases(self, option: Option) -> dict[str, bool]:
        """What the option buys, and whether each is advised: not if its own check says no."""
        table = self.tables.get("purchases")
        losing = [] if table is None else [*table.filter(pl.col("net_present_value") <= 0)["item"]]
        return {
            f"{own.item} ({f'{own.size:g} {own.unit}'.strip()})": own.item not in losing
            for own in purchases(option.run.scenario.settings).values()
            if own.size
        }

    def _what_to_buy(self) -> str:
        bought = self._purchases(self.best) if self.best else {}
        if not bought:
            return "Buy nothing." * ("purchases" in self.tables)
        text = f"Buy {enumerated([name for name in bought if bought[name]]) or 'nothing'}."
        if losing := enumerated([name for name in bought if not bought[name]]):
            return f"{text} The gain is lowered by {losing}, which does not pay. Tune without it."
        hint = " ‘evmoo tune’ tells whether it pays by itself." * (not self.is_tuned)
        return f"{text} The gain is what is left after its yearly cost.{hint}"

    def _served_first(self, option: Option) -> list[str]:
        own = option.run.scenario.settings.priority
        return [
            f"{who[weight > 0]} ({key} = {weight:g})"
            for key, who in _SERVED_FIRST.items()
            if option.run.policy.name == "priority" and (weight := getattr(own, key))
        ]

    def _rise(self, option: Option) -> float:
        """The highest price that anyone paid, over their price today."""
        usual = sample_of(option.run.scenario, 0).usual_per_kwh * option.record.delivered_kwh
        return float((option.record.paid[usual > 0] / usual[usual > 0]).max(initial=0.0))

    def _supported_rise(self) -> float:
        """Learned drivers are known up to the highest price that they were offered."""
        site = self.today.run.scenario.timeline.site
        assert site.today is not None
        seen = site.offered_per_kwh[1] / max(site.today.per_kwh, 1e-9)
        return max(seen, 1.0) if np.isfinite(seen) else _MOST_RISE

    def _lead(self, best: Option) -> Iterator[str]:
        if figure(best.low) != figure(best.high):
            yield f"The gain may lie anywhere from {figure(best.low)} to {self._money(best.high)}."
        if abs(best.year_gain - best.gain) > 0.1 * best.gain:
            yield (
                "A year made of all the log’s weeks, at each season’s rates and prices, gives "
                f"{figure(best.year_gain)}."
            )
        if (surcharges := best.results.mean("surcharges")) > 0.5:
            yield (
                f"Surcharges bring in {self._money(surcharges)}. That part rests on how drivers "
                "are taken to answer a higher price."
            )

    def _next_step(self) -> Iterator[str]:
        settings = self.today.run.scenario.settings
        is_default = "load_limit_kw" not in settings.site.model_fields_set and any(
            option.run.limit_kw == settings.site.load_limit_kw for option in self.options
        )
        if self.is_tuned:
            if self.cause in ("check", "short log"):
                yield "Tune again when the log has more weeks."
        elif self.cause in ("", "check", "noise") and (is_default or self.cause == "check"):
            fact = "The load limit is a default, and was not chosen for this site. " * is_default
            yield f"{fact}‘evmoo tune --policy priority’ finds limits that fit."

    def _cards(self, option: Option) -> Iterator[Card]:
        today, yearly = self.today.results, f"{self._currency} a year"
        yield Card("Profit today", figure(today.mean("net_profit")), yearly)
        peak = f"{figure(today.mean('peak_kw'))} kW"
        if option is self.today:
            yield Card("Peak today", peak.split()[0], "kW", f"from {self._days}")
        else:
            span = f"{figure(option.low)} to {figure(option.high)}"
            yield Card(
                "Gain over today", figure(option.gain), yearly, span * (option.low < option.high)
            )
            peak_kw = figure(option.results.mean("peak_kw"))
            which = "the last " * (self.is_tuned and self.weeks > 0)
            yield Card("Peak load", peak_kw, "kW", f"{peak} today, from {which}{self._days}")
        missed = percent(option.missed).replace("less than ", "< ")
        yield Card("Energy missed", missed, "of what drivers want")
        if weeks := round(self.weeks, 1):
            check = f"checked on the last {self._days}" * self.is_tuned
            yield Card("Rests on", f"{weeks:g}", f"week{'s' * (weeks != 1)} of the log", check)
        else:
            yield Card("Rests on", self._days, "of drawn arrivals")

    def _signs(self, best: Option) -> Iterator[Sign]:
        def cents(price: float) -> str:
            return f"{price:.2f}" if abs(price - round(price, 2)) < 1e-9 else f"{price:g}"

        name, title = best.run.policy.name, f"Charging prices, {self._currency} per kWh"
        if name == "priority" and self.tables["limits"].height > 1:
            rows = [
                [f"{months.title()}, {days.title()}, {start} to {end}", f"{kw:g}"]
                for months, days, start, end, kw in self.tables["limits"].rows()
            ]
            yield Sign("Limits on the site’s import", ["", "kW"], rows)
        if name == "priority" and self.tables["tiers"].height > 1:
            tiers = self.tables["tiers"].select("tier", "price_per_kwh").rows()
            yield Sign(title, ["", "all day"], [[capital(t), cents(price)] for t, price in tiers])
        if name == "price_list":
            prices: dict[float, dict[str, str]] = {}
            for row in self.tables[name].to_dicts():
                start, end = row["start_time"], row["end_time"]
                when = "all day" if start == end else f"{start} to {end}"
                prices.setdefault(row["wait_hours"], {})[when] = cents(row["price_per_kwh"])
            times = list(dict.fromkeys(when for own in prices.values() for when in own))
            rows = [
                [f"Can wait {duration(wait)}" if wait else "Charge now"]
                + [own.get(when, "–") for when in times]
                for wait, own in prices.items()
            ]
            yield Sign(title, ["", *times], rows)

    def _settings(self, best: Option) -> Iterator[str]:
        run, own = best.run, best.run.scenario.settings.priority
        if run.limit_kw is not None:
            yield f"Set the limit on the site’s import to {run.limit_kw:g} kW."
            if best.results.mean("peak_kw") > 1.005 * run.limit_kw:
                yield "The load can exceed this limit, to keep a deadline or supply the building."
        if run.policy.name == "priority":
            if own.limits:
                yield "Enter the limits below in the load management."
            if first := self._served_first(best):
                yield f"Give more of the power to those who {enumerated(first)}."
            if own.wait_hours:
                yield f"Let charging wait up to {duration(own.wait_hours)} for cheaper energy."

    def _prices(self, best: Option) -> Iterator[str]:
        paid, usual = (option.results.mean("paid_per_kwh") for option in (best, self.today))
        price = amount(paid, f"{self._currency}/kWh")
        if not best.run.asks_drivers and self._rise(best) <= 1 + 1e-9 and paid > 0.995 * usual:
            yield f"They stay as they are: drivers pay {price}."
        else:
            yield f"On average drivers pay {price}, against {figure(usual)} today."

    def _drivers(self, best: Option) -> Iterator[str]:
        record, results, run = best.record, best.results, best.run
        charged = record.decision != DECLINED
        waits = record.wait_hours[charged]
        if record.promised and not run.asks_drivers:
            yield "Each must tell on arrival when they will leave."
        elif record.promised and waits.any():
            hours = duration(waits[waits > 0].mean())
            yield f"{percent((waits > 0).mean())} agree to wait, for {hours} on average."
        elif results.mean("wait_hours") >= 1 / 60:
            yield (
                f"Charging ends {duration(results.mean('wait_hours'))} later on average, and for "
                f"one in twenty at least {duration(np.quantile(waits, 0.95))} later."
            )
        wanted_kwh = run.scenario.traffic.replications[0].energy_kwh
        missed_kwh = (wanted_kwh - record.delivered_kwh) * charged
        if (short := results.mean("short_charges_per_day")) > 0:
            yield f"{capital(drivers_a_day(short))} would leave with less than they came for."
        else:
            yield "Everyone who charges gets all their energy."
        if missed_kwh[worst := missed_kwh.argmax()] >= 0.05:
            yield (
                f"The worst hit in {self._days} misses "
                f"{missed_kwh[worst]:.1f} of {wanted_kwh[worst]:.1f} kWh."
            )
        if (lost := results.mean("declines_per_day")) > 0:
            yield f"{capital(drivers_a_day(lost))} would leave without a charge."

    def _alternative(self, option: Option) -> str:
        verb = "gains" if option.gain > -0.5 else "loses"
        text = f"{in_quotes(self.name(option))} ({self._action(option)}) {verb} "
        text += self._money(abs(round(option.gain, 2)))
        if figure(option.low) != figure(option.high) and option.gain > 0.5:
            text += f", from {figure(option.low)} to {figure(option.high)}"
        if option.worst_missed > 1e-9:
            where = " in a year of all the weeks" * (option.worst_missed > option.missed + 0.001)
            text += f", and drivers miss {percent(option.worst_missed)} of their energy{where}"
        text += "." + _FAULTS.get(self.faults[option.label], "") * (option.gain > 0.5)
        if (lost := option.results.mean("declines_per_day")) > 0:
            text += f" {capital(drivers_a_day(lost))} would leave without a charge."
        best = self.best
        if best and option.run.asks_drivers and not best.record.promised:
            cost = self._money(best.gain - option.gain)
            choice = f" Take it if promising a full charge by a known time is worth {cost}."
            text += choice * (not self.faults[option.label] and option.gain < best.gain)
        return text

    def _uncertainty(self) -> Iterator[str]:
        scenario = self.today.run.scenario
        days = f"{self._days} from {scenario.traffic.first_day}"
        unseen = ", which the search did not see" * self.is_tuned
        yield f"Yearly figures are made from the {days}{unseen}."
        if any(np.isfinite(option.year_gain) for option in self.options) or self.weeks >= 2:
            yield (
                "Each range covers other weeks like the log’s, the year’s rates and prices, and "
                "other drivers where they have a choice. It does not cover a change in traffic or "
                "tariff."
            )
        elif self.weeks:
            yield "So short a log cannot show how weeks differ, and no range covers that."
        else:
            yield "Each range covers the random draws, and other drivers where they have a choice."
