"""What sets of prices lead to on drawn days, as the outcomes that objectives read."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from evmoo.config.transformer import TransformerSection
from evmoo.core.arrays import Floats, Ints
from evmoo.core.outcomes import Outcomes
from evmoo.models.acceptance.days import daily_load_kw, daily_sales
from evmoo.models.acceptance.pricing import ExpectedOutcomes, Sales
from evmoo.models.common_objectives import site_outcomes
from evmoo.models.offers.demand import Visitors


def day_outcomes(
    expectations: ExpectedOutcomes,
    visitors: Visitors,
    prices: Floats,
    transformer: TransformerSection,
    threads: int = 1,
) -> Outcomes:
    """`prices` has a row for each candidate. A sample is a day."""
    acceptance, station = expectations.acceptance(prices), expectations.day.station
    arrivals = np.diff(visitors.first)
    expected = cache(partial(expectations.expected, prices, acceptance))
    sales = cache(partial(daily_sales, expectations, visitors, prices, acceptance, threads))
    load_kw = partial(daily_load_kw, expectations, visitors, acceptance, threads)

    def on_every_day(values: Floats) -> Floats:
        return np.broadcast_to(values[..., None], (*values.shape, arrivals.size))

    def drawn(name: str) -> Callable[[], Floats]:
        return lambda: getattr(sales(), name)

    def mean(name: str) -> Callable[[], Floats]:
        return lambda: on_every_day(getattr(expected(), name).sum(axis=-1))

    @cache
    def visits() -> tuple[Ints, Ints, Floats]:
        """Slot, length and reluctance, by visit and day. Padding has no length."""
        order = np.arange(max(arrivals.max(), 1))[:, None]
        rows = np.where(order < arrivals, visitors.first[:-1] + order, -1)
        slot, length = (np.append(values, 0)[rows] for values in (visitors.slot, visitors.length))
        return slot, length, np.append(visitors.reluctance, 0.0)[rows]

    def wanted_kwh() -> Floats:
        length = visits()[1]
        return np.broadcast_to(length * station.slot_kwh, (len(prices), *length.shape))

    @cache
    def delivered_kwh() -> Floats:
        slot, length, reluctance = visits()
        return (reluctance < acceptance[:, slot, length - 1]) * wanted_kwh()

    return site_outcomes(
        transformer,
        **{name: drawn(name) for name in Sales._fields},
        peak_kw=load_kw,
        **{f"expected_{name}": mean(name) for name in Sales._fields},
        lost_drivers=lambda: arrivals - sales().accepted,
        step_hours=station.step_minutes / 60,
        load_kw=partial(load_kw, by_slot=True),
        expected_load_kw=lambda: on_every_day(expectations.load_kw(acceptance)),
        price_per_kwh=on_every_day(prices),
        wanted_kwh=wanted_kwh,
        delivered_kwh=delivered_kwh,
        paid=lambda: delivered_kwh() * prices[:, visits()[0]],
    )
