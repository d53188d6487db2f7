"""What the benchmarks share: a clock, the peak memory, and the table that they write."""

import resource
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

import polars as pl

RESULTS = Path(__file__).resolve().parents[1] / "results"

Value = TypeVar("Value")


class Row(NamedTuple):
    case: str
    measure: str
    ours: float
    baseline: float | None = None
    ratio: float | None = None


def timed(work: Callable[[], Value]) -> tuple[float, Value]:
    began = time.perf_counter()
    value = work()
    return time.perf_counter() - began, value


def faster(case: str, ours_s: float, baseline_s: float) -> Row:
    return Row(case, "seconds", ours_s, baseline_s, baseline_s / ours_s)


def peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # ru_maxrss would start from the parent's peak
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1000
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def write_rows(rows: Sequence[Row], name: str, out: Path | None, *, final: bool) -> None:
    """Into `out`; without it, into results/ if the run is `final`, and else under runs/."""
    schema = dict(zip(Row._fields, [pl.String] * 2 + [pl.Float64] * 3, strict=True))
    table = pl.DataFrame(rows, schema, orient="row")
    table = table.with_columns(pl.col(pl.Float64).round_sig_figs(5))
    folder = out or (RESULTS if final else Path("runs") / name)
    folder.mkdir(parents=True, exist_ok=True)
    table.write_csv(folder / f"{name}.csv")
    with pl.Config(
        tbl_rows=-1, fmt_str_lengths=70, tbl_width_chars=160, tbl_hide_column_data_types=True
    ):
        print(table)
