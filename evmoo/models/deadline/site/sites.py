"""One log's several sites."""

import warnings
from dataclasses import replace

from evmoo.core.context import Context
from evmoo.core.errors import EvmooWarning, InputError
from evmoo.models.base import SiteOfLog
from evmoo.models.deadline.settings.settings import DeadlineSettings
from evmoo.models.deadline.site.inputs import load_site
from evmoo.models.deadline.site.logs.cleaning import is_far_above, seems_mixed


def sites_of(settings: DeadlineSettings, column: str, context: Context) -> list[SiteOfLog]:
    """One ``charger_kw`` seldom suits all. Where it is far too high or not given, the log says."""
    from evmoo.readers.sessions import read_sites

    arrivals, file = settings.arrivals, settings.arrivals.file
    if file is None or not settings.today.is_given:
        raise InputError("Ranking sites needs [arrivals] file, and [today] for what drivers pay.")
    zone = load_site(settings, context).zone.key
    skip = arrivals.suspect_rows == "skip"
    facts, logs = read_sites(file, arrivals, column, zone, settings.today.fee_column, skip)
    context.inputs[file] = facts and replace(facts, warnings=())  # each site has its own
    is_stated, sites = "charger_kw" in settings.site.model_fields_set, []
    for name, (where, log) in logs.items():
        name, keys = name or "(no name)", dict[str, object]({"arrivals.where": where})
        if isinstance(log, InputError):
            is_empty = "is a usable session" in str(log)
            sites.append(SiteOfLog(name, keys, flaw="" if is_empty else str(log)))
            continue
        is_doubted = not is_stated or is_far_above(settings.site.charger_kw, log)
        if is_doubted and not (
            arrivals.charger_power or arrivals.power_column or arrivals.power_kw
        ):
            keys["arrivals.charger_power"] = "logged"
        is_logged = arrivals.power_is_logged or len(keys) > 1
        sites.append(SiteOfLog(name, keys, log.energy_kwh.size, {file: log}, is_logged))
    mixed = [site.name for site in sites if site.read and seems_mixed(site.read[file])]
    if mixed and not (arrivals.charger_column or arrivals.power_column):
        message = (
            f"These sites seem to have both posts and rapid chargers: {'; '.join(mixed)}. One "
            "power for both overstates the gain. Set [arrivals] charger_column."
        )
        warnings.warn(message, EvmooWarning, stacklevel=2)
    return sites
