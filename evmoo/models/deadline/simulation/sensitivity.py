"""The same scenario with other plausible drivers."""

from dataclasses import replace

from evmoo.models.deadline.drivers.choice import LogitDrivers, PaperDrivers
from evmoo.models.deadline.drivers.deviations import plausible
from evmoo.models.deadline.simulation.scenario import Scenario

AS_ASSUMED = "as assumed"
_FACTORS = {
    "a kWh is worth 20% less": (0.8, 1.0),
    "a kWh is worth 20% more": (1.2, 1.0),
    "waiting costs half": (1.0, 0.5),
    "waiting costs three times": (1.0, 3.0),
}
_MAIN = ("a kWh is worth 20% less", "waiting costs three times")


def other_drivers(scenario: Scenario, *, only_main: bool = False) -> dict[str, Scenario]:
    """The scenarios by their descriptions, or the two that matter most; none if not wanted.

    With ``[today]``, policies go on believing in the assumed drivers. Without it they know the
    others, because the paper's drivers would otherwise all leave or all stay.
    """
    settings, site = scenario.settings, scenario.timeline.site
    wanted = settings.simulation.sensitivity
    if wanted is None:
        wanted = scenario.traffic.log is not None or site.today is not None
    if not wanted or settings.arrivals.deadlines != "offered":
        return {}
    drivers, patient = site.drivers, site.patient_delay_cost
    if site.today is not None or not isinstance(drivers, PaperDrivers | LogitDrivers):
        deviations = list(
            plausible(drivers, site.today is not None and site.today.may_rise).items()
        )
        return {
            label: replace(scenario, deviations=(deviation,))
            for label, deviation in deviations[: 2 if only_main else None]
        }
    scenarios = {}
    for label in _MAIN if only_main else _FACTORS:
        worth, waiting = _FACTORS[label]
        other = replace(
            site,
            drivers=replace(
                drivers,
                value_per_kwh=worth * drivers.value_per_kwh,
                delay_cost=waiting * drivers.delay_cost,
            ),
            patient_delay_cost=None if patient is None else waiting * patient,
        )
        pricer = replace(scenario.pricer, site=other)
        timeline = replace(scenario.timeline, site=other)
        scenarios[label] = Scenario(pricer, scenario.traffic, timeline)
    return scenarios


def with_mixed_drivers(scenario: Scenario) -> Scenario:
    """With ``[today]``, its replications meet the assumed drivers and the main others in turn."""
    others = other_drivers(scenario, only_main=True) if scenario.timeline.site.today else {}
    every = tuple(variant.deviations[0] for variant in (scenario, *others.values()))
    return replace(scenario, deviations=every)
