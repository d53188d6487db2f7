import numpy as np
import pytest

from evmoo import InputError, read_offers
from evmoo.readers.offers import OfferOptions

HEAD = "time,price_per_kwh,accepted,energy_kwh\n"
NOON_S = 1_715_594_400  # 13 May 2024 in Rome


@pytest.fixture
def read(tmp_path):
    def reading(text, **options):
        (tmp_path / "offers.csv").write_text(text, encoding="utf-8")
        return read_offers(
            tmp_path / "offers.csv", OfferOptions(**options), site_timezone="Europe/Rome"
        )

    return reading


@pytest.mark.parametrize(
    "text",
    [
        HEAD + "2024-05-13 13:00,0.45,no,\n2024-05-13 12:00,0.35,yes,12.5\n",
        HEAD + "2024-05-13T10:00Z,0.35,1.0,12.5\n2024-05-13T11:00Z,0.45,0.0,0\n",
        HEAD + "2024-05-13 12:00,0.35,x,12.5\n2024-05-13 13:00,0.45,,\n",
        "Datum;Uhrzeit;Preis (ct/kWh);Angenommen;Energie (Wh)\n"
        "13.05.2024;12:00;35,0;ja;12500\n13.05.2024;13:00;45,0;nein;\n",
        "offered,price,grid price,declined,kWh\n"
        "2024-05-13 12:00,0.35,0.1,false,12.5\n2024-05-13 13:00,0.45,0.1,true,\n",
        "time,price,not accepted,kWh\n2024-05-13 12:00,0.35,0,12.5\n2024-05-13 13:00,0.45,1,\n",
        "time,price,accepted (yes/no),kWh\n"
        "2024-05-13 12:00,0.35,y,12.5\n2024-05-13 13:00,0.45,n,\n",
        "time,price,accepted or not,kWh\n2024-05-13 12:00,0.35,y,12.5\n2024-05-13 13:00,0.45,n,\n",
        "time,EUR/kWh,status,session start,duration (min),energy kWh,total EUR\n"
        "2024-05-13 12:00,0.35,Accepted,2024-05-13 12:02,50,12.5,4.38\n"
        "2024-05-13 13:00,0.45,Not accepted,,,,\n",
        '[{"time": "2024-05-13T12:00:00+02:00", "price": 0.35, "accepted": true, "kwh": 12.5},'
        '{"time": "2024-05-13T13:00:00+02:00", "price": 0.45, "accepted": false}]',
    ],
)
def test_one_log_in_many_styles(read, text):
    offers = read(text)
    assert offers.time_s.tolist() == [NOON_S, NOON_S + 3600]
    assert offers.price_per_kwh == pytest.approx([0.35, 0.45])
    assert offers.accepted.tolist() == [True, False]
    np.testing.assert_allclose(offers.energy_kwh, [12.5, np.nan])


@pytest.mark.parametrize(
    ("name", "cell"), [("charging_min", "90"), ("charging time", "1:30"), ("duration (h)", "1.5")]
)
def test_a_charging_time_serves_in_place_of_energy(read, name, cell):
    offers = read(
        f"time,price,accepted,{name}\n2024-05-13 12:00,0.35,1,{cell}\n2024-05-13 13:00,0.4,0,\n"
    )
    np.testing.assert_allclose(offers.charging_s, [5400, np.nan])


def test_every_row_is_accounted_for(read):
    rows = ["12:00,0.3,yes,", "12:10,,yes,5", "12:20,0.4,,", "12:30,0.4,no,7", "12:40,0.3,yes,9"]
    facts = read(HEAD + "".join(f"2024-05-13 {row}\n" for row in rows)).facts
    assert (facts.rows, facts.usable_offers, facts.dropped_missing_field) == (5, 3, 2)
    assert (facts.accepted, facts.refused, facts.accepted_without_amount) == (2, 1, 1)
    assert len(facts.warnings) == 3


def test_options_name_what_cannot_be_guessed(read):
    text = "a,b,c,d\n2024-05-13 12:00,35,1,2\n2024-05-13 13:00,45,0,\n"
    columns = {"price_column": "b", "accepted_column": "c", "duration_column": "d"}
    offers = read(text, **columns, price_unit="p/kWh", duration_unit="h")
    assert (offers.price_per_kwh[0], offers.charging_s[0]) == (0.35, 7200)
    assert offers.facts.currency == "GBP"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "2024-05-13 12:00,0.3,yes,5\n2024-05-13 13:00,0.3,maybe,\n", "line 3: 'maybe'"),
        (HEAD + "2024-05-13,0.3,yes,5\n2024-05-14,0.3,no,\n", "without a time of day"),
        (HEAD + "2024-05-13 12:00,35,yes,5\n", "price_unit"),
        ("time,price EUR,accepted,kWh\n2024-05-13 12:00,12.40,yes,30\n", "price_unit"),
        ("time,price,kWh\n2024-05-13 12:00,0.3,5\n", "accepted_column"),
        ("time,price,accepted\n2024-05-13 12:00,0.3,yes\n", "charging time or the energy"),
        ("time,price a,price b,accepted,kWh\n2024-05-13 12:00,0.3,0.4,yes,5\n", "price_column"),
    ],
)
def test_what_is_unclear_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_titles_cents_do_not_scale_a_headings_euros(read):
    text = "Offers (limit in ct/kWh)\n\ntime,price (EUR/kWh),accepted,kWh\n"
    offers = read(text + "2024-05-13 12:00,0.35,yes,12.5\n2024-05-13 13:00,0.45,no,\n")
    assert (offers.price_per_kwh.tolist(), offers.facts.price_unit) == ([0.35, 0.45], "EUR/kWh")
