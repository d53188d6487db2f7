"""What each part of a tuned policy adds, on the years of the check and at equal missed energy."""

import numpy as np
import polars as pl

from evmoo.core.arrays import Floats
from evmoo.core.results import Chart, Table, TablesAndCharts
from evmoo.models.deadline.tuning.guarded import (
    missing_no_more,
    profit_today,
    sure_profit,
    undelivered_share,
)
from evmoo.models.deadline.tuning.priority import SCHEDULE, TIER, PrioritySpace
from evmoo.models.deadline.tuning.sizes import reach_of
from evmoo.models.search_space import Joined
from evmoo.models.tuning.problem import PolicyProblem
from evmoo.models.tuning.set_up import how_to_use

ONE_LIMIT, OPTIONAL_TIER = "one limit", f"{TIER} (optional)"


def steps_to(checked: PolicyProblem, x: Floats) -> dict[str, Floats]:
    """From one limit to `x`, a part at a time. Each has the best limits that miss no more."""
    space, steps = checked._space, {}
    missed, rest = undelivered_share(checked, x), x
    for part in reversed(space.without(x)):
        steps[part] = rest if rest is x else missing_no_more(checked, rest, missed, reach_of(space))
        rest = space.without(steps[part]).get(part, steps[part])
    steps[ONE_LIMIT] = x if rest is x else missing_no_more(checked, rest, missed, reach=8.0)
    return dict(reversed(steps.items()))


def with_tier(fresh: PolicyProblem, checked: PolicyProblem, x: Floats) -> dict[str, Floats]:
    """A further step, if a priority tier lowers the drivers' loss: that which does so most."""
    space = fresh._space.own if isinstance(fresh._space, Joined) else fresh._space
    assert isinstance(space, PrioritySpace)
    own, varied = np.split(x, [space.lower.size])
    rows = np.array([np.r_[row, varied] for row in (own, *space.with_each_surcharge(own))])
    best = int(fresh.outcomes(rows).driver_loss.mean(axis=1).argmin())
    if not best or TIER in space.without(own):
        return {}
    tiered = missing_no_more(checked, rows[best], undelivered_share(checked, x), 1.3)
    both = checked.outcomes(np.array([x, tiered]))
    cost, relief = -np.diff([both.profit.mean(axis=1), both.driver_loss.mean(axis=1)])[:, 0]
    return {OPTIONAL_TIER: tiered} if relief > cost else {}


def parts_outputs(checked: PolicyProblem, steps: dict[str, Floats]) -> TablesAndCharts:
    rows, currency = np.array(list(steps.values())), checked.currency
    outcomes, sure = checked.outcomes(rows), sure_profit(checked, rows) - profit_today(checked)
    frame = pl.DataFrame(
        {
            "part": list(steps),
            "adds": np.diff(sure, prepend=0.0),
            "gain": sure,
            "surcharges": outcomes.surcharges.mean(axis=1),
            "missed_percent": 100 * outcomes.undelivered_share.mean(axis=1),
            "driver_loss": outcomes.driver_loss.mean(axis=1),
        }
    )
    flags = [how_to_use(checked.settings(x)) for x in steps.values()]
    title = f"What each part adds to the gain over today, without surcharges ({currency}/year)"
    settings = frame.select("part", flags=pl.Series(flags))
    tables = (
        Table("parts", title, frame, shown=True),
        Table("parts_settings", "The settings after each part", settings),
    )
    title, label = "The gain over today after each part", f"gain ({currency}/year)"
    chart = Chart("parts", title, "parts", "part", "gain", "", label, kind="bar")
    notes, place = [], {part: i for i, part in enumerate(steps)}
    if SCHEDULE in steps and place[SCHEDULE] < len(steps) - 1 - (OPTIONAL_TIER in steps):
        notes.append(
            f"A box that takes only a schedule of limits gains {sure[place[SCHEDULE]]:,.0f} "
            f"{currency} a year with: {flags[place[SCHEDULE]]}"
        )
    if OPTIONAL_TIER in steps:
        (before, after), row = frame["driver_loss"].tail(2), frame.row(-1, named=True)
        notes.append(
            f"A priority tier would change the gain by {row['adds']:z,.0f} {currency} a year, "
            f"bring in {row['surcharges']:,.0f} of surcharges, and lower the drivers' loss from "
            f"{before:,.0f} to {after:,.0f}. That rests on assumed drivers. To try it: {flags[-1]}"
        )
    return TablesAndCharts(tables, (chart,), tuple(notes))
