"""Which column of a charging log holds the delivered energy, checked against its rivals."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from evmoo.core.arrays import Bools, Floats
from evmoo.core.errors import InputError
from evmoo.core.quoting import quoted
from evmoo.readers.cells import column_names
from evmoo.readers.cells.options import SessionOptions
from evmoo.readers.tables import units
from evmoo.readers.tables.numbers import Numbers, holds_numbers, read_numbers
from evmoo.readers.tables.table import Table
from evmoo.readers.times.find_columns import side_of

Source = tuple[str, ...]
"""A column of energy, or the meter's readings at the end and at the start."""

_COMPARED_ROWS = 5000
_USUAL_KWH = 10
_UNFIT = (
    column_names.NOT_DELIVERED,
    column_names.NOT_ACTUAL,
    column_names.PRICE,
    column_names.DURATION,
    column_names.CARBON,
)


@dataclass(frozen=True)
class Energy:
    columns: Source
    kwh: Floats
    unit: str
    """The unit in which the file's values were read."""
    start_kwh: Floats | None = None
    """The meter's reading at the start, where the energy is a difference of readings."""

    @property
    def name(self) -> str:
        return " - ".join(self.columns)


def summary_rows(table: Table, options: SessionOptions) -> Table:
    """`table`, or only its rows that sum up the meter's rows between them in a column of theirs."""
    names = [name for (name,) in _candidates(table)[0]]
    top = replace(table, cells=table.cells.head(_COMPARED_ROWS))
    filled = {name: top.text(name).is_not_null() for name in names}
    quiet = replace(table, warnings=[])
    wanted = options.energy_column and table.column(options.energy_column, "energy_column")
    for whole, part in permutations(names, 2):
        if (
            wanted in (None, whole)
            and filled[whole].sum() < filled[part].sum()
            and not (filled[whole] & filled[part]).any()
        ):
            with suppress(InputError):
                kwh, parts_kwh = (_read(quiet, (name,), options).kwh for name in (whole, part))
                if _sums_up(kwh, parts_kwh):
                    table.warn(
                        f"Only rows with {quoted(whole)} were read. It sums up {quoted(part)}."
                    )
                    return table.rows(~np.isnan(kwh))
    return table


def _sums_up(kwh: Floats, parts_kwh: Floats) -> bool:
    """Whether the totals agree, or most rows are the sum of those below or of those above them."""
    has_sum = ~np.isnan(kwh)
    sums_kwh = np.bincount(np.cumsum(has_sum), np.nan_to_num(parts_kwh))
    pairs: list[tuple[ArrayLike, ArrayLike]] = [
        (kwh[has_sum], sums_kwh[1:]),
        (kwh[has_sum], sums_kwh[:-1]),
        (np.nansum(kwh), sums_kwh.sum()),
    ]
    return any(2 * np.mean(np.isclose(*pair, rtol=0.03)) > 1 for pair in pairs)


def read_energy(table: Table, options: SessionOptions) -> Energy:
    """The energy of each row. Of two columns that differ only by rounding, the finer is taken."""
    amounts, meter = _candidates(table)
    if options.stated_energy_column:
        stated = (table.column(options.stated_energy_column, "stated_energy_column"),)
        amounts = [amount for amount in amounts if amount != stated] or ([] if meter else amounts)
    best: list[Source]
    if options.energy_column:
        best = [(table.column(options.energy_column, "energy_column"),)]
    elif table.layout.energy_columns:
        best = [table.layout.energy_columns]
    else:
        best = _likeliest(table, amounts) or meter
    if not best:
        raise table.lacks("the delivered energy", "energy_column")
    is_open = not (options.energy_column or table.layout.energy_columns)
    ambiguous = table.rivals([source[0] for source in best], "the energy", "energy_column")
    if len(best) > 1 and not all(units.ENERGY(table.heading(source[0])) for source in best):
        raise ambiguous
    energy = _read(table, best[0], options)
    for rival in (*(amounts if is_open else ()), *meter):
        if rival == best[0] or (copy := _scaled_like(table, rival, energy.kwh)) is None:
            continue
        differs = _differs(energy.kwh, copy.kwh)
        agrees = 20 * differs.sum() <= differs.size
        if not agrees and rival in best:
            raise ambiguous
        if agrees and is_open and not options.unit and _is_finer(copy, energy):
            table.warn(
                f"{quoted(energy.name)} is a rounded copy of {quoted(copy.name)}, which was "
                f"taken, in {copy.unit}. Choose another with `energy_column`."
            )
            energy, copy = copy, energy
        _warn_of_difference(table, energy, copy, differs)
    if is_open and column_names.PART_OF_ENERGY.occur_in(energy.name):
        table.warn(
            f"{quoted(energy.name)} was taken, but may be only a part of the energy. Choose "
            "another with `energy_column`."
        )
    return energy


def read_stated_energy_kwh(table: Table, wanted: str, options: SessionOptions) -> Floats:
    """What each driver asked for. `unit` holds for it only where its heading names none."""
    name = table.column(wanted, "stated_energy_column")
    if table.sample(name).is_empty():
        table.warn(f"{quoted(name)} is empty, so no session has a stated energy.")
        return np.full(table.lines.size, np.nan)
    if units.ENERGY(table.heading(name)):
        options = options.model_copy(update={"unit": None})
    kwh = _read(replace(table, options=options), (name,), options).kwh
    table.warn_of(kwh < 0, f"Negative cells of {quoted(name)} were left out", name)
    return np.where(kwh < 0, np.nan, kwh)


def _candidates(table: Table) -> tuple[list[Source], list[Source]]:
    """The columns that may hold a session's energy, and the meter's two readings if it has them."""

    def is_energy(name: str) -> bool:
        heading = table.heading(name)
        return (
            (
                column_names.ENERGY.occur_in(heading)
                or column_names.METER.occur_in(heading)
                or bool(table.sample(name).str.contains(r"(?i)\d ?k?wh$").any())
            )
            and not any(vocabulary.occur_in(heading) for vocabulary in _UNFIT)
            and not re.search(r"(?i)/ ?[km]?wh|wh ?/|%", heading)
            and holds_numbers(table, name)
        )

    found = list(filter(is_energy, table.names))
    readings = [
        n for n in found if column_names.METER.occur_in(n) or column_names.AT_ONE_END.occur_in(n)
    ]
    by_side = {side_of(name): name for name in readings}
    has_meter = len(readings) == 2 and set(by_side) == {"start", "end"}
    amounts: list[Source] = [(name,) for name in found if name not in readings]
    return amounts, [(by_side["end"], by_side["start"])] if has_meter else []


def _likeliest(table: Table, amounts: list[Source]) -> list[Source]:
    for better in (column_names.DELIVERED.occur_in, lambda name: units.ENERGY(table.heading(name))):
        amounts = [source for source in amounts if better(source[0])] or amounts
    return amounts


def _numbers(
    table: Table, source: Source, unit: units.Unit | None
) -> tuple[Numbers, Floats | None]:
    """The energies, and the start readings if they are differences."""
    plausible = (0.5 / unit.factor, 400 / unit.factor) if unit and len(source) == 1 else None
    numbers = read_numbers(table, source[0], plausible)
    if len(source) == 1:
        return numbers, None
    first = read_numbers(table, source[1])
    start = first.values
    if not getattr(table.options, "unit", None):  # a start in Wh beside a stop in kWh
        ratio = _factors(table, source[1], first) / _factors(table, source[0], numbers)
        start = start * np.nan_to_num(ratio, nan=1.0)
    return Numbers(numbers.values - start, numbers.units), start


def _factors(table: Table, name: str, numbers: Numbers) -> Floats | float:
    """Into kWh, by each cell's own unit or else by the heading's. NaN where neither names one."""
    unit = units.ENERGY(table.heading(name))
    default = unit.factor if unit else np.nan
    if numbers.units is None:
        return default
    spelt = {text: units.ENERGY(text) for text in numbers.units.unique()[:100] if text}
    factors = {text: unit.factor for text, unit in spelt.items() if unit}
    return numbers.units.replace_strict(
        factors, default=default, return_dtype=pl.Float64
    ).to_numpy()


def _in_kwh(source: Source, numbers: Numbers, start: Floats | None, unit: units.Unit) -> Energy:
    kwh = numbers.values / 1000 if unit is units.WH else numbers.values * unit.factor
    return Energy(source, kwh, unit.name, None if start is None else start * unit.factor)


def _read(table: Table, source: Source, options: SessionOptions) -> Energy:
    name = source[0]
    numbers, start = _numbers(table, source, units.ENERGY(options.unit or table.heading(name)))
    if numbers.units is not None and not options.unit:  # '850 Wh' may stand above '12.1 kWh'
        scale = _factors(table, name, numbers)
        if np.unique(np.extract(np.isfinite(scale), scale)).size > 1:
            start_kwh = None if start is None else start * scale
            return Energy(source, numbers.values * scale, "as written", start_kwh)
    unit = units.column_unit(table, name, numbers, units.ENERGY, "unit")
    return _in_kwh(source, numbers, start, unit or _only_plausible(table, name, numbers.values))


def _only_plausible(table: Table, name: str, values: Floats) -> units.Unit:
    size = units.typical(values)
    for unit in (units.KWH, units.WH):
        if 1 <= size * unit.factor <= 150:
            table.warn(
                f"The file does not give the unit of {quoted(name)}. Values around {size:,.5g} "
                f"were read as {unit.name}. If that is wrong, set `unit`."
            )
            return unit
    raise units.no_unit(table, name, values, "Wh, kWh or MWh", "unit")


def _scaled_like(table: Table, source: Source, kwh: Floats) -> Energy | None:
    """A rival in its stated unit, or else in the one in which it agrees best."""
    stated, size = units.ENERGY(table.heading(source[0])), units.typical(kwh[:_COMPARED_ROWS])
    quiet = replace(table, warnings=[])  # the faults of a column that is not taken are no news
    found = []
    for unit in (stated,) if stated else (units.KWH, units.WH):
        with suppress(InputError):
            rival = _in_kwh(source, *_numbers(quiet, source, unit), unit)
            is_near = size / 10 < units.typical(rival.kwh[:_COMPARED_ROWS]) < 10 * size
            if stated or is_near or len(source) == 2:
                found.append(rival)

    def misfit(rival: Energy) -> tuple[int, float]:
        typical = units.typical(rival.kwh[:_COMPARED_ROWS]) or 1.0
        return _differs(kwh, rival.kwh).sum(), abs(np.log(typical / _USUAL_KWH))

    return min(found, key=misfit, default=None)


def _precision(kwh: Floats) -> float:
    """The last digit that a column gives, from whole kWh down to Wh."""
    some = kwh[np.isfinite(kwh)][:_COMPARED_ROWS]
    steps = (1.0, 0.1, 0.01)
    return next((s for s in steps if np.allclose(some / s, np.round(some / s), 0, 1e-6)), 0.001)


def _is_finer(copy: Energy, energy: Energy) -> bool:
    """Whether `copy` has digits that matter and that `energy` lacks, and a value where it has."""
    coarse = _precision(energy.kwh)
    is_complete = not (np.isnan(copy.kwh) & ~np.isnan(energy.kwh)).any()
    return coarse >= 0.1 and _precision(copy.kwh) < coarse and is_complete


def _differs(kwh: Floats, other: Floats) -> Bools:
    """The rows in which two columns differ by more than rounding and a meter's error."""
    return np.abs(kwh - other) > max(_precision(kwh), _precision(other), 0.1) + 0.02 * np.abs(kwh)


def _warn_of_difference(table: Table, energy: Energy, rival: Energy, differs: Bools) -> None:
    if not differs.any():
        return
    both = ~np.isnan(energy.kwh + rival.kwh)
    other = quoted(rival.name) if rival.name in table.names else "the meter's readings"
    table.warn_of(
        differs,
        f"{quoted(energy.name)} was taken, but differs from {other}: "
        f"{energy.kwh[both].sum():,.6g} kWh against {rival.kwh[both].sum():,.6g} in all",
    )
