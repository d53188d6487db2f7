"""The figures by which policies are compared."""

import numpy as np

from evmoo.core.arrays import Bools, Floats, Ints
from evmoo.core.compiled.jit import inner_kernel
from evmoo.core.objectives import MONEY
from evmoo.core.results import Metric
from evmoo.energy.billing.metering import DAYS_A_YEAR
from evmoo.energy.billing.readings import HIGHEST
from evmoo.energy.scheduling.flow import Demand
from evmoo.energy.scheduling.hindsight import lowest_peak_kw
from evmoo.models.deadline.batch.batch import DECLINED
from evmoo.models.deadline.simulation.record import Record
from evmoo.models.deadline.simulation.sample import sample_of
from evmoo.models.deadline.simulation.scenario import Scenario
from evmoo.models.deadline.simulation.simulator import operate
from evmoo.models.deadline.site.money import BILL_METRICS, battery_cost, period_money, yearly_money

_ROUNDING_KWH = 1e-5
_REVENUE, _SURCHARGES, _LOSS, _PAID, _GOT, _MISSED, _UNSOLD = range(7)
_ACCEPTED, _DECLINED, _AWAY, _SHORT, _EXTENSIONS, _WAITS, _SQUARES = range(7, 14)
_BATTERY, _PURCHASES, _N_SUMS = range(14, 17)

_YEARLY = f"{MONEY}/year"
METRICS = (
    Metric("profit", _YEARLY, "Revenue less what charging adds to the site's bills.",
           "profit", "max", "profit"),
    Metric("peak_kw", "kW", "The whole site's highest load in any interval.", "peak load", "min"),
    Metric("hindsight_peak_kw", "kW", "The lowest peak that the same promises allowed.",
           "lowest peak in hindsight"),
    Metric("declines_per_day", "1/day", "Drivers who left without a charge.",
           "drivers lost", "min", "lost"),
    Metric("turned_away_per_day", "1/day", "Those of them who found no charger or no power.",
           "drivers turned away"),
    Metric("mean_extension", "intervals", "How long drivers who charged agreed to wait.",
           "extra wait"),
    Metric("energy_kwh", "kWh", "Delivered over the simulated days.", "energy delivered"),
    Metric("undelivered_kwh", "kWh", "Accepted, but not delivered by the deadline or departure.",
           "undelivered energy", "min"),
    Metric("revenue", _YEARLY, "What drivers paid.", "revenue", role="revenue"),
    Metric("energy_cost", _YEARLY, "What charging adds to energy costs and fees.",
           "energy", role="cost"),
    Metric("demand_charge", _YEARLY, "What charging adds to demand charges.",
           "demand charge", role="cost"),
    *BILL_METRICS,
    Metric("paid_per_kwh", f"{MONEY}/kWh", "What drivers paid, over the energy that they got.",
           "price paid"),
    Metric("wait_hours", "h", "The mean wait: agreed to, or under shared load suffered.",
           "mean wait"),
    Metric("short_charges_per_day", "1/day", "Drivers who got less energy than they came for.",
           "drivers left short"),
    Metric("unsold_kwh", "kWh", "What the drivers who left without a charge had come for.",
           "energy of lost drivers"),
    Metric("surcharges", _YEARLY, "The part of the revenue that is above today's price.",
           "surcharges"),
    Metric("driver_loss", _YEARLY, "What drivers lose against today: by paying more, by waiting "
           "and by missing energy.", "drivers' loss"),
    Metric("net_profit", _YEARLY, "Profit less the yearly cost of what would be bought.",
           "profit after purchases"),
    Metric("grid_impact", "p.u.²", "The mean squared change of the feeder's voltages."),
    Metric("lowest_voltage_pu", "p.u.", "On the feeder, at the site's peak.", "lowest voltage"),
    Metric("declines", "", "", "drivers lost", "min", "lost"),
    Metric("violation", "", "", "load above the limit", "min"),
)  # fmt: skip


def tally(scenario: Scenario, replication: int, record: Record) -> Floats:
    """A run as the few numbers from which `measures` follow."""
    sums, timeline = _sums(scenario, replication, record), scenario.timeline
    sums[_LOSS] -= _loss_today(scenario, replication)
    if timeline.site.feeder is not None:
        sums[_SQUARES] = timeline.year.mean_square(record.import_kw)
    if timeline.site.battery is not None:
        sums[_BATTERY] = battery_cost(timeline, record.battery_kw(timeline.other_kw))
    sums[_PURCHASES] = timeline.site.purchases_per_year
    return np.concatenate((sums, timeline.read(record.import_kw)))


def measures(scenario: Scenario, tallies: Floats) -> dict[str, Floats]:
    """The `METRICS` that are quick to work out, for any number of `tallies` along the last axis."""
    sums, readings = np.moveaxis(tallies[..., :_N_SUMS], -1, 0), tallies[..., _N_SUMS:]
    n_days = DAYS_A_YEAR if scenario.traffic.stand_ins else scenario.traffic.n_counted_days

    def ratio(part: int, whole: Floats) -> Floats:
        return sums[part] / np.where(whole > 0, whole, np.inf)

    on_feeder = {}
    if (feeder := scenario.timeline.site.feeder) is not None:
        on_feeder["grid_impact"] = feeder.impact_per_kw2 * sums[_SQUARES]
        on_feeder["lowest_voltage_pu"] = feeder.lowest_voltage_pu(readings[..., HIGHEST])
    money = yearly_money(scenario.timeline, readings, sums[_REVENUE], sums[_BATTERY])
    return money | {
        "net_profit": money["profit"] - sums[_PURCHASES],
        **on_feeder,
        "peak_kw": readings[..., HIGHEST],
        "declines_per_day": sums[_DECLINED] / n_days,
        "turned_away_per_day": sums[_AWAY] / n_days,
        "mean_extension": ratio(_EXTENSIONS, sums[_ACCEPTED]),
        "energy_kwh": sums[_GOT],
        "undelivered_kwh": sums[_MISSED],
        "undelivered_share": ratio(_MISSED, sums[_GOT] + sums[_MISSED]),
        "paid_per_kwh": ratio(_PAID, sums[_GOT]),
        "wait_hours": ratio(_WAITS, sums[_ACCEPTED]),
        "short_charges_per_day": sums[_SHORT] / n_days,
        "unsold_kwh": sums[_UNSOLD],
        "surcharges": sums[_SURCHARGES],
        "driver_loss": sums[_LOSS],
    }


def measure(scenario: Scenario, replication: int, record: Record) -> dict[str, float]:
    """All `METRICS` of one run, except the one that needs hindsight."""
    sums = tally(scenario, replication, record)
    row = {name: float(value) for name, value in measures(scenario, sums).items()}
    if scenario.traffic.stand_ins:  # the simulated days stand for the year
        return row | {"period_profit": row["profit"], "period_bill": row["bill"]}
    wear = sums[_BATTERY] * scenario.traffic.n_counted_days / DAYS_A_YEAR
    return row | period_money(scenario.timeline, record.import_kw, float(record.paid.sum() - wear))


def driver_losses(scenario: Scenario, replication: int, record: Record) -> Floats:
    """What each visit's driver loses against charging at once at today's price, in money."""
    missed_kwh = scenario.traffic.replications[replication].energy_kwh - record.delivered_kwh
    above = record.paid - sample_of(scenario, replication).usual_per_kwh * record.delivered_kwh
    return above + record.wait_cost + scenario.settings.drivers.missed_cost_per_kwh * missed_kwh


def _loss_today(scenario: Scenario, replication: int) -> float:
    """Where chargers or power are short, drivers lose something today as well."""
    scenario = scenario.as_it_is or scenario
    site = scenario.timeline.site
    if site.today is None or min(site.chargers, site.connection_kw) == np.inf:
        return 0.0

    def loss() -> float:
        return float(_sums(scenario, replication, operate(scenario, "today", replication))[_LOSS])

    return scenario.kept(("loss today", replication), loss)


def _sums(scenario: Scenario, replication: int, record: Record) -> Floats:
    sample, sums = sample_of(scenario, replication), np.zeros(_N_SUMS)
    _add_up(
        scenario.traffic.replications[replication].energy_kwh,
        sample.usual_per_kwh,
        sample.yearly_weight,
        scenario.traffic.stand_ins is not None,
        scenario.extensions,
        record.decision,
        record.turned_away,
        record.paid,
        record.delivered_kwh,
        record.wait_hours,
        record.wait_cost,
        float(scenario.settings.drivers.missed_cost_per_kwh),
        sums,
    )
    return sums


@inner_kernel
def _add_up(
    wanted_kwh: Floats,
    usual_per_kwh: Floats,
    yearly_weight: Floats,
    all_yearly: bool,
    extensions: Ints,
    decision: Ints,
    turned_away: Bools,
    paid: Floats,
    delivered_kwh: Floats,
    wait_hours: Floats,
    wait_cost: Floats,
    missed_cost_per_kwh: float,
    sums: Floats,
) -> None:
    for visit in range(wanted_kwh.size):
        yearly, got_kwh = yearly_weight[visit], delivered_kwh[visit]
        weight = yearly if all_yearly else 1.0
        above = paid[visit] - usual_per_kwh[visit] * got_kwh
        missed_kwh = wanted_kwh[visit] - got_kwh
        above, missed_kwh = above * (abs(above) > 1e-9), missed_kwh * (missed_kwh > _ROUNDING_KWH)
        sums[_LOSS] += yearly * (above + wait_cost[visit] + missed_cost_per_kwh * missed_kwh)
        if decision[visit] == DECLINED:
            sums[_DECLINED] += weight * (wanted_kwh[visit] > 0)
            sums[_AWAY] += weight * turned_away[visit]
            sums[_UNSOLD] += weight * wanted_kwh[visit]
            continue
        sums[_REVENUE] += yearly * paid[visit]
        sums[_SURCHARGES] += yearly * max(above, 0.0)
        sums[_PAID] += weight * paid[visit]
        sums[_GOT] += weight * got_kwh
        sums[_MISSED] += weight * missed_kwh
        sums[_SHORT] += weight * (missed_kwh > 0)
        sums[_ACCEPTED] += weight
        sums[_EXTENSIONS] += weight * extensions[decision[visit]]
        sums[_WAITS] += weight * wait_hours[visit]


def hindsight_peak_kw(scenario: Scenario, replication: int, record: Record) -> float:
    """For the energy that was delivered, within the promised intervals.

    Without a promise, or where a driver could not stay for it, those are the intervals of the stay.
    """
    visits, timeline = scenario.traffic.replications[replication], scenario.timeline
    windows, sample = scenario.windows(visits), sample_of(scenario, replication)
    waits, departure = scenario.extensions[record.decision], sample.hidden.departure
    first, stop = windows.first, windows.stop + waits
    by_stay = np.full(stop.size, not record.promised)
    if scenario.traffic.log is not None:
        by_stay |= (waits == 0) & (departure < stop)
    first = np.where(by_stay, np.floor(sample.known.arrival), first).astype(np.int64)
    stop = np.where(by_stay, np.ceil(departure), stop).astype(np.int64)
    need = record.delivered_kwh / timeline.grid.step_hours
    promises = Demand(need, visits.power_kw, first, stop).of(record.decision != DECLINED)
    other_kw = record.import_kw - record.load_kw if timeline.site.battery else timeline.other_kw
    # A log's replications often deliver the same, and then share one program.
    key = ("lowest peak", hash(tuple(part.tobytes() for part in (*promises, record.import_kw))))
    return scenario.kept(
        key, lambda: lowest_peak_kw(promises, other_kw, record.import_kw), drawn=False
    )
