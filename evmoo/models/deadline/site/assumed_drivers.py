"""The drivers that ``[drivers]`` and ``[today]`` describe, and the words that state them."""

import warnings
from dataclasses import fields
from typing import NamedTuple

import numpy as np

from evmoo.core.arrays import Floats
from evmoo.core.context import Context
from evmoo.core.errors import EvmooWarning, InputError, unknown_name
from evmoo.models.deadline.drivers.anchored import AnchoredDrivers, CappedDrivers, OfferDrivers
from evmoo.models.deadline.drivers.choice import (
    ChoiceModel,
    LogitDrivers,
    PaperDrivers,
    StayingDrivers,
)
from evmoo.models.deadline.drivers.fitted import FittedDrivers
from evmoo.models.deadline.settings.settings import DeadlineSettings, Drivers
from evmoo.models.deadline.site.offers import Learned
from evmoo.models.deadline.site.today import PriceToday

_PAPER_KEYS = ("value_per_kwh", "value_sd_per_kwh", "delay_cost", "noise_sd")


class AssumedDrivers(NamedTuple):
    model: ChoiceModel
    patient_delay_cost: float | None
    """None unless they are 'staying'."""
    note: str
    offered_per_kwh: tuple[float, float] | None = None
    """The range of prices in the log from which they were learned."""


def load_drivers(
    settings: DeadlineSettings,
    today: PriceToday | None,
    learned: Learned | None,
    currency: str,
    context: Context,
) -> AssumedDrivers:
    """A named model wins over anchoring. Prices are capped by ``[today]``, or else by a log."""
    name = settings.drivers.choice_model
    if learned is not None and name != "auto":
        raise InputError(f"[offers] gives the drivers, so remove [drivers] choice_model '{name}'.")
    if name == "auto" and today is not None:
        name = AnchoredDrivers.name
    elif name == "auto":
        name = StayingDrivers.name if settings.arrivals.file else PaperDrivers.name
    if learned is not None:
        assumed = _from_offers(settings, today, learned)
    elif name == AnchoredDrivers.name:
        assumed = _anchored(settings, today)
    elif name == FittedDrivers.name:
        assumed = _fitted(settings, today, currency)
    else:
        assumed = _named(name, settings.drivers, currency, context)
    if assumed.offered_per_kwh is not None:
        low, high = assumed.offered_per_kwh
        seen = f"The drivers' log has prices from {low:.4g} to {high:.4g} {currency}/kWh."
        assumed = assumed._replace(note=f"{assumed.note} {seen}")
        if today is None:
            note = f"{assumed.note} No optimised price is higher, and demand below is a guess."
            return assumed._replace(model=CappedDrivers(assumed.model, np.array([high])), note=note)
        if (settings.today.max_price_per_kwh or 0.0) > max(high, today.per_kwh):
            message = f"{seen} No data supports those up to [today] max_price_per_kwh."
            message += " Prices are held to the log's." * (learned is not None)
            warnings.warn(message, EvmooWarning, stacklevel=2)
    if today is None:
        return assumed
    cap, on_cap = today.per_kwh, "No optimised price is above today's."
    if today.max_per_kwh is not None:
        cap = today.max_per_kwh
        on_cap = f"Optimised prices go up to {cap:g} {currency}/kWh."
        if cap > today.per_kwh and assumed.offered_per_kwh is None:
            on_cap += " The log says nothing of a gain from prices above today's."
    return assumed._replace(
        model=CappedDrivers(assumed.model, np.array([cap])),
        note=f"{today.note} {on_cap} {assumed.note}",
    )


def _anchored(settings: DeadlineSettings, today: PriceToday | None) -> AssumedDrivers:
    if today is None:
        raise InputError("'anchored' drivers start from today's price. Give [today] price_per_kwh.")
    given, default = settings.drivers, Drivers()
    drivers = AnchoredDrivers(
        np.array([today.per_kwh]),
        given.elasticity,
        given.wait_discount_mean,
        given.wait_discount_sd,
        _spare(settings),
    )

    def is_default(*keys: str) -> bool:
        return all(getattr(given, key) == getattr(default, key) for key in keys)

    def source(*keys: str) -> str:
        return "measured at one site, in Berkeley" if is_default(*keys) else "as you set it"

    note = (
        f"All drivers accept today's price. Above it they leave with an elasticity of "
        f"{given.elasticity:g} ({source('elasticity')}). The discount for which they wait until "
        f"they leave differs from driver to driver, with a mean of {given.wait_discount_mean:.0%} "
        f"of the bill and a standard deviation of {given.wait_discount_sd:.0%} "
        f"({source('wait_discount_mean', 'wait_discount_sd')}), so that "
        f"{drivers.share_waiting_for_nothing:.0%} would wait for no discount."
    )
    unused = [key for key in (*_PAPER_KEYS, "patient_delay_cost") if not is_default(key)]
    if unused:
        note += f" 'anchored' drivers ignore [drivers] {', '.join(unused)}: see choice_model."
    return AssumedDrivers(drivers, None, note)


def _from_offers(
    settings: DeadlineSettings, today: PriceToday | None, learned: Learned
) -> AssumedDrivers:
    drivers = OfferDrivers(
        np.array([learned.accepted_per_kwh if today is None else today.per_kwh]),
        -1.0,
        settings.drivers.wait_discount_mean,
        settings.drivers.wait_discount_sd,
        _spare(settings),
        learned.markups,
        learned.shares,
        np.array([learned.grid_per_kwh]),
        all_accept=today is not None,
    )
    note = learned.note + " Those who come accept today's price." * (today is not None)
    waiting = {"wait_discount_mean", "wait_discount_sd", "spare_hours", "missed_cost_per_kwh"}
    if unused := settings.drivers.model_dump(exclude_defaults=True, exclude=waiting):
        note += f" [drivers] {', '.join(unused)} would count only without [offers]."
    return AssumedDrivers(drivers, None, note, learned.offered_per_kwh)


def _spare(settings: DeadlineSettings) -> Floats:
    return np.array([[60 * settings.drivers.spare_hours / settings.site.step_minutes]])


def _fitted(settings: DeadlineSettings, today: PriceToday | None, currency: str) -> AssumedDrivers:
    given, worth = settings.drivers, None
    on_worth = f"a kWh is worth {given.value_per_kwh:.3g} {currency}"
    if not given.declines_logged and today is not None:
        worth = _anchored(settings, today).model
        on_worth = f"all accept today's price, with an elasticity of {given.elasticity:g} above it"
    elif not given.declines_logged:
        worth = PaperDrivers(given.value_per_kwh, given.value_sd_per_kwh, noise_sd=0.0)
    if not given.declines_logged:
        on_worth += " (an assumption, as that log has no declines)"
    fitted = given.model_dump(include={field.name for field in fields(FittedDrivers)})
    drivers = FittedDrivers(
        **fitted,
        step_hours=settings.site.step_minutes / 60,
        spare=_spare(settings),
        assumed_worth=worth,
        accepted_per_kwh=None if today is None else np.array([today.per_kwh]),
    )
    if given.declines_logged and today is not None:
        on_worth += ". Those who come are the ones who accept today's price"
    on_waiting = f"waiting until they leave costs them {given.flexible_cost:.3g} {currency}"
    if given.wait_cost_per_hour is not None:
        on_waiting = f"an hour of waiting costs them {given.wait_cost_per_hour:.3g} {currency}"
    note = f"Drivers are fitted on a log of choices: on average {on_waiting}, and {on_worth}."
    if given.offered_per_kwh is None:
        note += " Fit again to learn which prices that log supports."
    return AssumedDrivers(drivers, None, note, given.offered_per_kwh)


def _named(name: str, given: Drivers, currency: str, context: Context) -> AssumedDrivers:
    parameters = given.model_dump(include=set(_PAPER_KEYS))
    built_in = [PaperDrivers(**parameters), LogitDrivers(**parameters)]
    known = context.plugins.named(ChoiceModel, built_in)  # type: ignore[type-abstract]
    known[StayingDrivers.name] = known[PaperDrivers.name]
    if name not in known:
        raise unknown_name("choice model", name, [*known, AnchoredDrivers.name, FittedDrivers.name])
    note = f"What drivers would pay is an assumption, which no log shows. They follow '{name}'"
    if known[name] in built_in:
        note += (
            f": a kWh is worth {given.value_per_kwh:g} {currency}, and each interval of waiting "
            f"costs them {given.delay_cost:g} {currency}"
        )
    if name != StayingDrivers.name:
        return AssumedDrivers(known[name], None, f"{note}.")
    patient = min(given.patient_delay_cost, given.delay_cost)
    note += f", but only {patient:g} until their logged departure."
    return AssumedDrivers(known[name], patient, note)
