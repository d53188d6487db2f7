"""A running site: quote, accept, advance the clock, unplug, save and restore."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

import numpy as np

from evmoo.core.context import Context
from evmoo.core.errors import EvmooWarning, InputError, check_count, check_number
from evmoo.core.plugins import Plugins
from evmoo.energy.protocols.ocpp import Transaction, Version
from evmoo.energy.protocols.ocpp.transaction import ONE_PHASE_BELOW_KW, warn_of_one_phase
from evmoo.energy.scheduling.replanning.planner import Planner
from evmoo.models.deadline.batch.arguments import check_stays
from evmoo.models.deadline.live import offer_log as log_file
from evmoo.models.deadline.live import state_file
from evmoo.models.deadline.live.checks import checked_peaks_kw, checked_policy, checked_readings
from evmoo.models.deadline.live.controller import Controller
from evmoo.models.deadline.live.profiles import give_profiles
from evmoo.models.deadline.live.quoting import offers_for, runs_fit
from evmoo.models.deadline.live.rolling import RollingTimeline
from evmoo.models.deadline.live.state import (
    Booking,
    Ledger,
    Offer,
    Options,
    Quote,
    QuoteExpired,
    Visit,
    instant_of,
)
from evmoo.models.deadline.live.vehicle import Bill, Vehicle
from evmoo.models.deadline.pricing.price_list import PriceList, rules_of_list
from evmoo.models.deadline.pricing.replan import note_turned_away, rules_of
from evmoo.models.deadline.settings.settings import DeadlineSettings
from evmoo.models.deadline.site.arrivals import read_log
from evmoo.models.deadline.site.inputs import load_site
from evmoo.models.deadline.site.stays import RECENT, Stays
from evmoo.models.problem_file import load_problem

_CLOSED_KEPT = 1000
"""Finished bookings that are remembered, so that a repeated call gets the same answer."""
_QUOTE_S = 300


class LiveSite:
    """A pricing policy at a real site: it quotes prices, takes bookings and sets the chargers.

    Time moves only in `advance`. Use one thread at a time.

    Parameters
    ----------
    problem_file
        A problem file with ``model = "deadline"``.
    now
        The present time, with a time zone.
    quote_minutes
        How long a quote lasts, up to 60. By default 5, or to the interval's end if that is later.
        With 0, it lasts to the interval's end.
    start_at_once
        Whether a new booking gets the free power of the present interval, or waits for the next.
    paid_peak_kw
        The peak so far in this billing period: one number, or one for each demand charge's name.
    offer_log
        A CSV file to which each quote's offers and the choice are added, for ``evmoo fit``.
    taper_reserve
        The share of its charging time by which a metered vehicle is planned to finish early, in
        case it tapers. Half of that may raise the site's peak.
    policy
        ``"replan"`` or ``"price_list"``. By default the latter, if the problem file holds a list.

    Examples
    --------
    >>> import evmoo
    >>> from datetime import UTC, datetime, timedelta
    >>> from pathlib import Path
    >>> _ = Path("site.toml").write_text('model = "deadline"')
    >>> site = evmoo.LiveSite("site.toml", datetime(2026, 6, 1, 8, 1, tzinfo=UTC))
    >>> quote = site.quote(energy_kwh=8)
    >>> [(f"{offer.deadline:%H:%M}", offer.price) for offer in quote.offers[:2]]
    [('09:00', 2.2), ('09:15', 2.08)]
    >>> booking = site.accept(quote.id, choice=0)
    >>> site.advance(site.now)
    {1: 11.0}
    >>> [round(kw, 1) for kw in site.schedules()[booking.id]]
    [10.3, 11.0, 10.7, 0.0]
    >>> site.save("site.json")
    >>> site = evmoo.LiveSite.restore("site.json")
    >>> _ = site.advance(site.now + timedelta(minutes=30), metered_kwh={booking.id: 5.5})
    >>> site.unplug(booking.id).owed
    1.51
    """

    def __init__(
        self,
        problem_file: str | Path,
        now: datetime,
        *,
        quote_minutes: float | None = None,
        start_at_once: bool = True,
        paid_peak_kw: float | Mapping[str, float] | None = None,
        offer_log: str | Path | None = None,
        taper_reserve: float = 0.4,
        policy: str | None = None,
    ) -> None:
        file, clock_s = load_problem(problem_file), instant_of(now)
        options = Options(
            None if quote_minutes is None else check_number("quote_minutes", quote_minutes, 0, 60),
            bool(start_at_once),
            None if offer_log is None else str(Path(offer_log).absolute()),
            check_number("taper_reserve", taper_reserve, 0, 10),
            checked_policy(policy, file.settings),
        )
        self._set_up(file.settings, file.plugins, Ledger(clock_s, clock_s, options))
        if self._settings.arrivals.file is not None:
            log = read_log(self._settings, self._site, Context())
            stays = Stays.of(log.arrival_s, log.departure_s)
            pairs = np.column_stack([stays.arrival_s, stays.departure_s])
            self._ledger.stays = pairs[stays.departure_s < clock_s][-RECENT:].tolist()
        planner = self._planner
        planner.now = self._line.interval(clock_s)
        if paid_peak_kw is not None:
            names = [charge.name for charge in self._line.timeline.tariff.demand_charges]
            planner.meter.paid_kw[:] = checked_peaks_kw(paid_peak_kw, names)
            planner.meter.period[:] = planner.forecast.period[:, planner.now]
        self.advance(now)
        if options.offer_log is not None:
            log_file.check(Path(options.offer_log))

    def _set_up(self, settings: object, plugins: Plugins, ledger: Ledger) -> None:
        if not isinstance(settings, DeadlineSettings):
            raise InputError('A live site needs a problem file with model = "deadline".')
        self._settings, self._ledger = settings, ledger
        self._site = load_site(settings, Context(plugins))
        if settings.battery.capacity_kwh:
            message = "A live site does not control a battery, so it plans without [battery]."
            warnings.warn(message, EvmooWarning, stacklevel=2)
        self._line = RollingTimeline(self._site, ledger.opened_s, ledger.clock_s)
        listed = checked_policy(ledger.options.policy, settings) == "price_list"
        prices = PriceList.given(settings) if listed else None
        rules = rules_of_list(settings) if listed else rules_of(settings)
        self._planner = Planner.opening(self._line.timeline.forecast, rules)
        self._controller = Controller(ledger, self._planner, self._line, prices)

    @property
    def now(self) -> datetime:
        """The site's clock, in UTC."""
        return datetime.fromtimestamp(self._ledger.clock_s, UTC)

    @property
    def plugged_in(self) -> tuple[Booking, ...]:
        """The bookings of the vehicles at the chargers, finished or not."""
        return tuple(self._booking(id_) for id_ in self._ledger.plugged)

    @property
    def at_risk(self) -> dict[int, float]:
        """The kWh that bookings will lack at their deadlines, if their vehicles go on as now."""
        return self._controller.at_risk()

    def quote(
        self, energy_kwh: float, power_kw: float | None = None, *, driver: str | None = None
    ) -> Quote:
        """Offers for a vehicle that has just arrived. A later deadline never costs more.

        Parameters
        ----------
        energy_kwh
            What the driver asks for.
        power_kw
            The most that the vehicle takes, if that is less than the charger gives.
        driver
            A name for the log of offers, the same at each visit.

        Returns
        -------
        Quote
            Its ``id``, the time at which it ``expires``, and its ``offers``, each with a
            ``deadline`` and the ``price`` of the whole charge. There are none if the vehicle cannot
            be served. A quote reserves nothing.

        Examples
        --------
        >>> import evmoo
        >>> from datetime import UTC, datetime
        >>> from pathlib import Path
        >>> _ = Path("site.toml").write_text('model = "deadline"')
        >>> site = evmoo.LiveSite("site.toml", datetime(2026, 6, 1, 8, 1, tzinfo=UTC))
        >>> [offer.wait_hours for offer in site.quote(energy_kwh=20, power_kw=7.4).offers[:3]]
        [0.0, 0.25, 0.5]
        """
        site, ledger = self._site, self._ledger
        energy_kwh = check_number("energy_kwh", energy_kwh, 0, above=True)
        power_kw = site.charger_kw if power_kw is None else power_kw
        power_kw = min(check_number("power_kw", power_kw, 0, above=True), site.charger_kw)
        check_stays(np.array([energy_kwh]), np.array([power_kw]))
        expires_s: float = self._line.start_s(self._planner.now)
        if ledger.options.quote_minutes is None:
            expires_s = max(expires_s, ledger.clock_s + _QUOTE_S)
        elif ledger.options.quote_minutes:
            expires_s = ledger.clock_s + 60 * ledger.options.quote_minutes
        offers: tuple[Offer, ...] = ()
        if len(ledger.plugged) < site.chargers:
            request = (energy_kwh, power_kw, expires_s)
            offers = offers_for(self._controller, site, self._settings, *request)
        else:
            note_turned_away(self._planner, energy_kwh, found_charger=False)
        ledger.last_id += 1
        expires = datetime.fromtimestamp(expires_s, UTC)
        quote = Quote(ledger.last_id, energy_kwh, power_kw, offers, expires)
        ledger.quotes[quote.id] = quote
        if offers and ledger.options.offer_log is not None:
            name = None if driver is None else str(driver)
            ledger.unlogged[quote.id] = Visit(self.now, quote, name)
        return quote

    def accept(self, quote_id: int, choice: int) -> Booking:
        """Promise one of a quote's offers. Accepting it again returns the same booking.

        The vehicle starts when `advance` or `charging_profiles` next gives it power, which they do
        at once where there is room.

        Parameters
        ----------
        quote_id, choice
            The quote's id, and the place of the offer in its `offers`.

        Returns
        -------
        Booking
            Under the quote's ``id``, with the ``deadline`` and ``price`` that were promised.

        Raises
        ------
        QuoteExpired
            If its time is over, or others have since taken the last charger or the power that it
            needs. Nothing is then booked: quote again.
        """
        ledger, planner = self._ledger, self._planner
        if quote_id in ledger.bookings:
            if choice != ledger.bookings[quote_id].choice:
                raise InputError(f"Quote {quote_id} was accepted already, with another choice.")
            return self._booking(quote_id)
        check_count("The quote's id", quote_id, 1, ledger.last_id)
        if quote_id not in ledger.quotes:
            raise QuoteExpired(f"Quote {quote_id} has expired. Ask for a new one.")
        quote = ledger.quotes[quote_id]
        if not quote.offers:
            raise InputError(f"Quote {quote_id} has no offers.")
        offer = quote.offers[check_count("choice", choice, 0, len(quote.offers) - 1)]
        if visit := ledger.unlogged.get(quote.id):
            visit.chosen = int(choice)  # the driver chose it, even if the room is gone
        stay = self._line.interval(offer.deadline.timestamp()) - planner.now
        cost, _ = planner.costs(quote.energy_kwh, quote.power_kw, np.array([stay]))
        fits = cost[0] < np.inf
        if fits and quote.id <= ledger.last_id_at_booking:
            request = (quote.energy_kwh, quote.power_kw, ledger.clock_s, offer.deadline.timestamp())
            fits = runs_fit(self._controller, self._settings, *request)
        if len(ledger.plugged) >= self._site.chargers or not fits:
            raise QuoteExpired(f"Others have taken the room that quote {quote_id} counted on.")
        planner.note_arrival(quote.energy_kwh, quote.power_kw, stay)
        del ledger.quotes[quote_id]
        ledger.last_id_at_booking = ledger.last_id
        terms = (offer.deadline, offer.price, quote.energy_kwh, quote.power_kw)
        ledger.bookings[quote.id] = Booking(quote.id, int(choice), self.now, *terms)
        vehicle = ledger.plugged[quote.id] = Vehicle(quote.power_kw, is_new=True)
        if prices := self._controller.price_list:
            waits_hours = prices.extensions * self._site.step_hours
            vehicle.bill = Bill(int(np.abs(waits_hours - offer.wait_hours).argmin()))
        self._controller.update_promises()
        self._warn(log_file.add_closed_quotes(ledger))
        return self._booking(quote.id)

    def advance(
        self,
        now: datetime,
        other_load_kw: float | None = None,
        metered_kwh: Mapping[int, float | None] | None = None,
    ) -> dict[int, float]:
        r"""Move the clock, and plan from the meters. Warns when a promise comes to be `at_risk`.

        Parameters
        ----------
        now
            The present time, with a time zone. It may be the same as before.
        other_load_kw
            The measured load of the building, less solar output. It counts for the present interval
            and any that this call skips, in place of the problem file's series.
        metered_kwh
            For any of the plugged-in bookings, the energy that it has had up to `now`. One without
            a reading is taken to have gone on as before. A bad reading changes nothing.

        Returns
        -------
        dict
            The kW that each plugged-in booking may draw from now.

        Examples
        --------
        The building takes 55 kW of a connection of 60:

        >>> import evmoo
        >>> from datetime import UTC, datetime, timedelta
        >>> from pathlib import Path
        >>> _ = Path("site.toml").write_text('model = "deadline"\nsite.connection_kw = 60')
        >>> site = evmoo.LiveSite("site.toml", datetime(2026, 6, 1, 8, 1, tzinfo=UTC))
        >>> booking = site.accept(site.quote(energy_kwh=8).id, choice=3)
        >>> site.advance(site.now + timedelta(minutes=1), other_load_kw=55)
        {1: 5.0}
        """
        ledger, planner, clock_s = self._ledger, self._planner, instant_of(now)
        if clock_s < ledger.clock_s:
            raise InputError(f"The clock cannot go back from {self.now} to {now}.")
        if other_load_kw is not None:
            check_number("other_load_kw", other_load_kw)
        readings = checked_readings(metered_kwh, ledger, clock_s, self._site.charger_kw)
        self._line.reach(clock_s)
        stop = self._line.interval(clock_s) + 1
        if other_load_kw is not None:
            self._line.measure(min(planner.now, stop - 1), stop, other_load_kw)
        planner.forecast = self._line.timeline.forecast
        self._controller.run_to(clock_s, readings)
        ledger.quotes = {i: quote for i, quote in ledger.quotes.items() if quote.expires > now}
        self._warn([*log_file.add_closed_quotes(ledger), *self._controller.new_risks()])
        return {id_: vehicle.limit_kw for id_, vehicle in ledger.plugged.items()}

    def unplug(self, booking_id: int, metered_kwh: float | None = None) -> Booking:
        """Free a charger, early or not. A repeated call returns the same booking.

        Parameters
        ----------
        booking_id
            The booking that leaves.
        metered_kwh
            Its final reading.

        Returns
        -------
        Booking
            With `delivered_kwh`, and `owed`: the price times the share of the energy delivered,
            or under a price list each kWh at its tier's price.
        """
        ledger = self._ledger
        if booking_id not in ledger.bookings:
            raise InputError(f"There is no booking {booking_id!r}.")
        if booking_id in ledger.plugged:
            final = {booking_id: metered_kwh}
            readings = checked_readings(final, ledger, ledger.clock_s, self._site.charger_kw)
            vehicle = self._controller.remove(booking_id, readings.get(booking_id))
            booking = _as_delivered(ledger.bookings[booking_id], vehicle)
            ledger.bookings[booking_id] = replace(booking, left=self.now)
            ledger.stays = [*ledger.stays, [booking.arrived.timestamp(), ledger.clock_s]][-RECENT:]
            closed = [id_ for id_ in ledger.bookings if id_ not in (booking_id, *ledger.plugged)]
            for id_ in closed[:-_CLOSED_KEPT]:
                del ledger.bookings[id_]
        return ledger.bookings[booking_id]

    def schedules(self) -> dict[int, list[float]]:
        """The present plan, as it will run if nobody else comes.

        Returns
        -------
        dict
            For each plugged-in booking's id, its mean kW in each interval from the present one.
        """
        ledger, step_s = self._ledger, self._site.step_s
        rows_kw, room = self._controller.schedules_kw()
        so_far = 3600 * np.array([vehicle.interval_kwh for vehicle in ledger.plugged.values()])
        rows_kw[:, 0] = (so_far + rows_kw[:, 0] * (room.edges_s[1] - ledger.clock_s)) / step_s
        return dict(zip(ledger.plugged, rows_kw.tolist(), strict=True))

    def charging_profiles(
        self, version: Version, transactions: Mapping[int, Transaction]
    ) -> dict[int, dict[str, Any]]:
        """The plan from now on as OCPP ``SetChargingProfile`` payloads, in few and long runs.

        Together they hold the connection at every second. From now on, the site takes each of
        these vehicles to follow its latest profile, so send all that you ask for.

        Parameters
        ----------
        version
            ``"1.6"`` or ``"2.0.1"``.
        transactions
            By booking. Bookings that are left out keep the room that they have.

        Returns
        -------
        dict
            The payloads by booking, in the order to send them: those that lower a limit first.

        Examples
        --------
        >>> import evmoo
        >>> from datetime import UTC, datetime
        >>> from pathlib import Path
        >>> _ = Path("site.toml").write_text('model = "deadline"')
        >>> site = evmoo.LiveSite("site.toml", datetime(2026, 6, 1, 8, 1, tzinfo=UTC))
        >>> booking = site.accept(site.quote(energy_kwh=8).id, choice=0)
        >>> sent = site.charging_profiles("1.6", {booking.id: evmoo.Transaction(4711, max_kw=11)})
        >>> sent[booking.id]["csChargingProfiles"]["transactionId"]
        4711
        """
        if not transactions:
            return {}
        margin_kw = self._settings.site.connection_margin_kw
        payloads, notes = give_profiles(self._controller, version, transactions, margin_kw)
        for id_, transaction in transactions.items():
            if transaction.max_kw >= ONE_PHASE_BELOW_KW:  # a weaker one has had its warning
                warn_of_one_phase(transaction, self._ledger.bookings[id_].power_kw, stacklevel=3)
        self._warn([*notes, *self._controller.new_risks()])
        return payloads

    def save(self, file: str | Path) -> None:
        """Write the site's whole state, for `restore`.

        Parameters
        ----------
        file
            A JSON file. An interrupted save leaves the earlier one as it was.
        """
        state_file.write(Path(file), self._settings, self._controller)

    @classmethod
    def restore(cls, file: str | Path) -> Self:
        """Go on with a site that was saved, as after a restart.

        Parameters
        ----------
        file
            What `save` wrote. The site's price, tariff and plug-in files are read again.

        Returns
        -------
        LiveSite
            With the clock where it stood. Call `advance` next.
        """
        site, stored = cls.__new__(cls), state_file.read(Path(file))
        site._set_up(stored.problem.settings, stored.problem.plugins, stored.ledger)
        stored.fill(site._controller)
        return site

    def _booking(self, id_: int) -> Booking:
        booking, vehicle = self._ledger.bookings[id_], self._ledger.plugged.get(id_)
        return _as_delivered(booking, vehicle) if vehicle else booking

    @staticmethod
    def _warn(notes: Iterable[str]) -> None:
        for note in notes:
            warnings.warn(note, EvmooWarning, stacklevel=3)


def _as_delivered(booking: Booking, vehicle: Vehicle) -> Booking:
    billed = None if vehicle.bill is None else vehicle.bill.total
    return replace(booking, delivered_kwh=vehicle.delivered_kwh, billed=billed)
