"""Sheets or lists that are the parts of one table, such as its months, or today and tomorrow."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from evmoo.core.errors import InputError
from evmoo.core.quoting import listed, quoted
from evmoo.readers.cells.cells import check_shape
from evmoo.readers.cells.column_names import fold
from evmoo.readers.tables.table import Table
from evmoo.readers.times.find_columns import find_time_fields, stated_time_fields
from evmoo.readers.times.parse import read_stamps
from evmoo.readers.times.zones import noted_zones


def join_parts(tables: list[Table]) -> list[Table]:
    """`tables`, with those joined that have the same columns and follow each other in time."""
    if len(tables) < 2:
        return tables
    groups: list[list[Table]] = []
    for table in sorted(tables, key=lambda table: -len(table.names)):
        group = next((parts for parts in groups if _has_columns_of(table, parts[0])), None)
        if group is None:
            groups.append([table])
        else:
            group.append(table)
    found = []
    for group in groups:
        whole = len(group) > 1 and (_in_sequence(group) or _in_sequence(_without_repeats(group)))
        found += [whole] if whole else group
    position = {table.raw.name: i for i, table in enumerate(tables)}
    return sorted(found, key=lambda table: position.get((table.raw.name or "").split(" + ")[0], -1))


def _has_columns_of(table: Table, widest: Table) -> bool:
    """A part may lack a few columns, such as one of remarks, or have other letter cases."""
    own, others = ({fold(part.heading(name)) for name in part.names} for part in (table, widest))
    is_distinct = len(set(map(fold, table.names))) == len(table.names)
    return (
        table.layout == widest.layout
        and (table.raw.parent is None) == (widest.raw.parent is None)
        and (is_distinct or table.names == widest.names)
        and noted_zones(table) == noted_zones(widest)
        and own <= others
        and 2 * len(own) > len(others)
    )


def _without_repeats(parts: list[Table]) -> list[Table]:
    """A document's lists without the rows that a longer one holds too, as a week holds today."""
    if len({tuple(part.names) for part in parts}) > 1 or parts[0].raw.format != "json":
        return parts
    longest, *others = sorted(parts, key=lambda part: -part.lines.size)
    longest = replace(longest, warnings=[*longest.warnings])
    kept, seen = [longest], longest.cells.hash_rows().to_numpy()
    for part in others:
        hashes = part.cells.hash_rows().to_numpy()
        if (is_new := ~np.isin(hashes, seen)).any():
            kept.append(part.rows(is_new))
        if not is_new.all():
            longest.warn(f"Rows of {quoted(part.raw.name)} that repeat another list's count once.")
        seen = np.append(seen, hashes)
    return kept


def _in_sequence(parts: list[Table]) -> Table | None:
    if len(parts) == 1:
        return parts[0]
    order = _order_in_time(parts)
    return None if order is None else _joined([parts[i] for i in order])


def _joined(parts: list[Table]) -> Table:
    first = max(parts, key=lambda part: len(part.names))
    names = [part.raw.name or "" for part in parts]
    sizes = [part.lines.size for part in parts]
    check_shape(sum(sizes), len(first.names), first.path)
    spelt = {fold(name): name for name in first.names}
    frames = (
        part.cells.rename({n: spelt.get(fold(n), n) for n in part.names if n not in first.names})
        for part in parts
    )
    cells = pl.concat(frames, how="diagonal", rechunk=True)
    warnings = [warning for part in parts for warning in part.warnings]
    warnings.append(f"{listed(names, 12)} follow each other, and were joined. `sheet` takes one.")
    return replace(
        first,
        raw=replace(first.raw, cells=cells, name=" + ".join(names)),
        cells=cells,
        lines=np.concatenate([part.lines for part in parts]),
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        warnings=list(dict.fromkeys(warnings)),
        parts=pl.Series(names).gather(np.repeat(np.arange(len(parts)), sizes)),
    )


def _order_in_time(parts: list[Table]) -> list[int] | None:
    """None unless each part begins about where an earlier one ends, or after that."""
    whole = _joined(parts)
    time_fields = stated_time_fields(whole) or find_time_fields(whole)
    try:
        timed = [read_stamps(whole, field)[0] for field in time_fields if field.is_dated]
    except InputError:
        return None
    if not timed:
        return None
    # A column with one time on each sheet is that of the export.
    stamps = max(timed, key=lambda column: np.unique(column.wall_s).size)
    edges = np.cumsum([0, *(part.lines.size for part in parts)])
    times_s = [stamps.wall_s[a:b][stamps.known[a:b]] for a, b in pairwise(edges)]
    if not all(part_s.size for part_s in times_s):
        return None
    spans = sorted((int(part_s.min()), int(part_s.max()), i) for i, part_s in enumerate(times_s))
    for (first_s, last_s, _), (next_s, end_s, _) in pairwise(spans):
        allowed_s = min(last_s - first_s, end_s - next_s) / 10
        if next_s == first_s or last_s - next_s > allowed_s:
            return None
    return [i for _, _, i in spans]
