"""``[price_list]``: tiers of waiting with a price each, and ``[ocpi]``: who publishes them."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from evmoo.config.ocpi import Ocpi
from evmoo.config.sections import Clock, Count, NonNegative, Section
from evmoo.models.deadline.batch.arguments import MAX_STAY_HOURS

MAX_TIERS = 8


def _whole_cents(price: float) -> float:
    if abs(100 * price - round(100 * price)) > 1e-6:
        raise ValueError(f"must be in whole cents, like {price:.2f}, not {price:g}")
    return price


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


Price = Annotated[NonNegative, Field(le=10**6), AfterValidator(_whole_cents)]
TierPrices = Annotated[tuple[Price, ...], BeforeValidator(_as_list)]


class PriceListSection(Section):
    """The policy 'price_list'. 'evmoo tune --policy price_list' looks for the first three keys."""

    wait_hours: (
        Annotated[
            tuple[Annotated[NonNegative, Field(le=MAX_STAY_HOURS)], ...],
            Field(min_length=1, max_length=MAX_TIERS),
        ]
        | None
    ) = Field(
        None,
        description="For each tier, how much later than at full power the charge may end.",
        examples=[[0, 2, 4]],
    )
    prices_per_kwh: tuple[TierPrices, ...] | None = Field(
        None,
        description="For each tier a price in whole cents, or a list with one for each period.",
        examples=[[0.39, 0.36, 0.34]],
    )
    limit_kw: NonNegative | None = Field(
        None, description="The load limit; by default the site's.", examples=[55]
    )
    period_starts: Annotated[tuple[Clock, ...], Field(min_length=1, max_length=24)] = Field(
        ("00:00",), description="When each period of the day begins. The last runs to the first."
    )
    max_tiers: Annotated[Count, Field(le=MAX_TIERS)] = Field(
        4, description="The most tiers of a tuned list."
    )
    min_discount_per_kwh: Price = Field(
        0.01, description="The least by which a tuned tier is cheaper than the one before."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        waits, prices, periods = self.wait_hours, self.prices_per_kwh, len(self.period_starts)
        if any(a >= b for a, b in pairwise(self.period_starts)):
            raise ValueError("period_starts must rise")
        if waits is None and prices is None:
            return self
        if waits is None or prices is None or len(waits) != len(prices):
            raise ValueError("give wait_hours and prices_per_kwh, each with an entry for each tier")
        if any(a >= b for a, b in pairwise(waits)):
            raise ValueError("wait_hours must rise")
        if any(len(tier) not in (1, periods) for tier in prices):
            raise ValueError(
                f"each tier needs one price, or one for each of period_starts, which has {periods}"
            )
        rows = [tier * (periods // len(tier)) for tier in prices]
        for wait, (before, row) in zip(waits[1:], pairwise(rows), strict=True):
            for start, shorter, longer in zip(self.period_starts, before, row, strict=True):
                if longer > shorter:
                    when = f" from {start}" if periods > 1 else ""
                    raise ValueError(
                        f"a longer wait must never cost more, but {wait:g} hours cost {longer:.2f}"
                        f"{when}, and the tier before {shorter:.2f}"
                    )
        return self

    def check_step(self, step_minutes: int) -> None:
        """Deadlines and changes of price must lie on the edges of the site's intervals."""
        steps = [60 * hours / step_minutes for hours in self.wait_hours or ()]
        apart = len({round(count) for count in steps}) == len(steps)
        if not apart or any(abs(count - round(count)) > 0.05 for count in steps):
            raise ValueError(f"[price_list] wait_hours must be multiples of {step_minutes} minutes")
        if any(minute % step_minutes for minute in self.period_minutes):
            raise ValueError(
                f"[price_list] period_starts must be multiples of {step_minutes} minutes"
            )

    @property
    def period_minutes(self) -> list[int]:
        return [60 * int(start[:2]) + int(start[3:]) for start in self.period_starts]

    def extensions(self, step_minutes: int) -> list[int]:
        return [round(60 * hours / step_minutes) for hours in self.wait_hours or ()]


class Publishing(Ocpi):
    """The operator that the OCPI tariffs of 'price_list' and 'priority' name."""

    country_code: str = Field("XX", description="The operator's country, in two letters.")
