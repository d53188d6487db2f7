"""A portfolio's sites as a ranking, for the terminal and for its page."""

from typing import Any

from evmoo.core.errors import InputError
from evmoo.core.results import Summary
from evmoo.core.wording import amount, counted, figure, percent, unit_words
from evmoo.runs.portfolio import ACT, FAILED, FORMAT_VERSION, TOO_LITTLE, WAIT
from evmoo.runs.run import Run

_TITLES = {ACT: "Where to act", WAIT: "Where to change nothing"}
_TITLES |= {TOO_LITTLE: "Too little data", FAILED: "Failed"}
_CAUSES = {
    "check": "The limits that gain left drivers short in the check.",
    "noise": "No gain stands out from the noise.",
    "short log": "The log is too short.",
    "building": "The building alone passes the connection.",
    "connection": "The connection cannot carry the traffic.",
    "chargers": "The chargers are too few.",
}


def details_of(run: Run) -> Any:
    details: Any = run.exhibits.documents[0].content
    if details["version"] > FORMAT_VERSION:
        raise InputError(f"This portfolio is of version {details['version']}. Upgrade evmoo.")
    return details


def portfolio_summary(run: Run) -> Summary:
    sites, unit = run.table("sites"), details_of(run)["unit"]
    acting, of_all = sites.filter(status=ACT), counted(sites.height, "site")
    others = [
        f"{words} {counted(count, 'site')}."
        for status, words in (
            (WAIT, "Change nothing at"),
            (TOO_LITTLE, "There is too little data for"),
            (FAILED, "Tuning failed for"),
        )
        if (count := sites.filter(status=status).height)
    ]
    if not acting.height:
        return Summary(f"No gain can be advised among {of_all}", " ".join(others))
    gain, low, high = (float(acting[key].sum()) for key in ("gain", "low", "high"))
    return Summary(
        f"Acting at {acting.height:,} of {of_all} would gain {amount(gain, unit)}",
        " ".join([f"Their ranges add up to {figure(low)} to {figure(high)}.", *others]),
    )


def listings_of(run: Run) -> list[tuple[str, list[str], list[list[str]]]]:
    listings, unit = [], unit_words(details_of(run)["unit"])
    for (status,), part in run.table("sites").group_by("status", maintain_order=True):
        heads, rows = ["site", "why", "sessions"], []
        if status == ACT:
            heads = ["site", "what to do", f"gain ({unit})", "range", "energy missed", "weeks"]
        for row in part.iter_rows(named=True):
            cells = [row["site"], _CAUSES.get(row["cause"], row["action"]), f"{row['sessions']:,}"]
            if status == ACT:
                cells = [f"{row['rank']}. {row['site']}", row["action"], figure(row["gain"])]
                cells += [f"{figure(row['low'])} to {figure(row['high'])}"]
                cells += [percent(row["missed_share"]), f"{row['weeks']:.0f}"]
            rows.append(cells)
        listings.append((_TITLES[str(status)], heads, rows))
    return listings
