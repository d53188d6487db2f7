"""A price list as a table, as OCPI tariffs, and in words."""

import numpy as np
import polars as pl

from evmoo.core.results import Document, Table, TablesAndCharts
from evmoo.energy.protocols.ocpi import Publisher, standing_tariff
from evmoo.energy.time.time_grid import instant
from evmoo.models.deadline.batch.batch import DECLINED
from evmoo.models.deadline.pricing.price_list import PriceList, rules_of_list
from evmoo.models.deadline.simulation.policies.planned import price_list_of
from evmoo.models.deadline.simulation.record import Record
from evmoo.models.deadline.simulation.scenario import Scenario


def publisher_of(scenario: Scenario) -> Publisher:
    ocpi, currency = scenario.settings.ocpi, scenario.timeline.site.currency
    return Publisher(ocpi.country_code, ocpi.party_id, currency, ocpi.vat_percent)


def price_list_outputs(scenario: Scenario, record: Record) -> TablesAndCharts:
    prices, site, settings = price_list_of(scenario), scenario.timeline.site, scenario.settings
    step_minutes, publisher = settings.site.step_minutes, publisher_of(scenario)
    limit_kw = rules_of_list(settings).limit_kw
    dated_s = instant(scenario.traffic.first_day, site.zone)
    taken = scenario.extensions[record.decision[record.decision != DECLINED]]
    rows, tariffs = [], []
    for tier, extension in enumerate(prices.extensions.tolist()):
        minutes, periods = extension * step_minutes, _periods(prices, tier, step_minutes)
        id_, share = f"WAIT-{minutes}MIN", np.count_nonzero(taken == extension) / record.paid.size
        rows += [(tier + 1, minutes / 60, *period, share, limit_kw, id_) for period in periods]
        tariffs.append(standing_tariff(publisher, id_, _terms(minutes), periods, dated_s))
    columns = ["tier", "wait_hours", "start_time", "end_time", "price_per_kwh", "share"]
    frame = pl.DataFrame(rows, schema=[*columns, "limit_kw", "ocpi_id"], orient="row")
    title = f"The price list ({site.currency}/kWh), and the share of drivers who took each tier"
    return TablesAndCharts(
        (Table("price_list", title, frame, shown=True),),
        notes=tuple(_notes(scenario, prices)),
        documents=(Document("ocpi_tariffs", "An OCPI 2.2.1 tariff for each tier", tariffs),),
    )


def _periods(prices: PriceList, tier: int, step_minutes: int) -> list[tuple[str, str, float]]:
    """The start, end and price of each, where neighbours of one price count as one."""
    per_kwh = prices.per_kwh[tier]
    changes = np.flatnonzero(per_kwh != np.roll(per_kwh, 1))
    if not changes.size:
        return [("00:00", "00:00", float(per_kwh[0]))]
    starts = [f"{m // 60:02}:{m % 60:02}" for m in prices.period_starts[changes] * step_minutes]
    return list(zip(starts, [*starts[1:], starts[0]], per_kwh[changes].tolist(), strict=True))


def _terms(minutes: int) -> str:
    if not minutes:
        return "Charging at once."
    wait = f"{minutes} min" if minutes % 60 else f"{minutes // 60} h"
    return f"Ready at most {wait} later than with charging at once. Charging may pause."


def _notes(scenario: Scenario, prices: PriceList) -> list[str]:
    settings, today = scenario.settings, scenario.timeline.site.today
    notes = [
        "To publish the list, a back end must ask each driver for a tier and an amount of energy, "
        "bill the session by that tier's OCPI tariff alone, and plan charging to the deadline. "
        "OCPI itself has no way to choose among the tariffs."
    ]
    if "party_id" not in settings.ocpi.model_fields_set:
        notes[0] += " Put your own country_code and party_id under [ocpi]."
    if settings.price_list.prices_per_kwh is None:
        notes.append(
            "The problem file has no [price_list], so a plain one ran. Enter your own, or run "
            "'evmoo tune --policy price_list'."
        )
    if prices.period_starts.size > 1:
        notes.append(
            "Each kWh is billed at the price of the time when it flows. Drivers choose by the most "
            "that each tier could cost them."
        )
    if today is not None and settings.today.fee_column is not None:
        notes.append(
            "A list has one price for all, so those whose logged fee was lower pay more than "
            "today, and some of them leave."
        )
    return notes
