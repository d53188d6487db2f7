"""What the formats share: picking values from a document, and making a raw table of them."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from evmoo.readers.cells.cells import RawTable
from evmoo.readers.cells.layout import Layout

Key = TypeVar("Key", bound=Sequence[Hashable])


def children(node: Any, name: str) -> list[dict[str, Any]]:
    """The elements called `name` in `node`. XML gives a list only where there are several."""
    found = node.get(name) if isinstance(node, dict) else None
    return [e for e in (found if isinstance(found, list) else [found]) if isinstance(e, dict)]


def text_at(node: Any, *path: str) -> str:
    """The text at the end of `path`, or an empty one."""
    for name in path:
        node = node.get(name) if isinstance(node, dict) else None
    if isinstance(node, dict):  # an element with attributes
        node = node.get("")
    return node.encode(errors="replace").decode().strip() if isinstance(node, str) else ""


def first_rows(raw: RawTable, count: int) -> list[list[str]]:
    """The first cells of the first `count` rows that are not empty, trimmed."""
    top = raw.cells[: count + 10, :12].rows()
    return [row for cells in top if any(row := [(c or "").strip() for c in cells])][:count]


def numbered_rows(raw: RawTable) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty, trimmed, with its line."""
    for line, cells in zip(raw.line_numbers.tolist(), raw.cells.iter_rows(), strict=True):
        if any(row := [(cell or "").strip() for cell in cells]):
            yield line, row


def stamps(seconds: ArrayLike, suffix: str = "Z") -> pl.Series:
    """Seconds since 1970 as ISO text. Without the suffix they are a wall clock's."""
    times = pl.Series(1000 * np.asarray(seconds, np.int64)).cast(pl.Datetime("ms"))
    return times.dt.strftime(f"%Y-%m-%dT%H:%M:%S{suffix}")


def distinct_names(keys: Sequence[Key]) -> dict[Key, str]:
    """A name for each key, from those of its parts in which the keys differ."""
    differ = [len(set(parts)) > 1 for parts in zip(*keys, strict=True)]
    return {
        key: ", ".join(str(part) for part, shown in zip(key, differ, strict=True) if shown and part)
        or "other"
        for key in keys
    }


def frame(columns: Mapping[str, Sequence[str | None] | pl.Series]) -> pl.DataFrame:
    return pl.DataFrame([pl.Series(name, cells, pl.String) for name, cells in columns.items()])


def named_rows(raw: RawTable, is_data: pl.Series, names: Sequence[str | None]) -> RawTable:
    """The rows of data alone, in the columns that have one of `names`, by position."""
    is_data = is_data.fill_null(False)
    named = {name.strip(): old for name, old in zip(names, raw.cells.columns, strict=True) if name}
    cells = raw.cells.filter(is_data).select(pl.col(old).alias(name) for name, old in named.items())
    return rewritten(raw, cells, raw.line_numbers[is_data.to_numpy()], Layout())


def rewritten(
    raw: RawTable, cells: pl.DataFrame, lines: ArrayLike, layout: Layout, *warnings: str
) -> RawTable:
    """`raw` with named columns in place of its own, whose rows come from `lines` of the file."""
    return replace(
        raw,
        cells=cells,
        named=True,
        lines=np.asarray(lines, np.int64),
        layout=layout,
        warnings=(*raw.warnings, *warnings),
    )
