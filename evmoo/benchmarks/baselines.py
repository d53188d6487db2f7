"""The published results: ``NAME.baselines.csv`` has a problem's scores, a column for each seed."""

import polars as pl

from evmoo.benchmarks.definitions import Definition

PUBLISHED = {"evaluations": (200, 400, 1000, 2000), "time": (0.02, 0.04, 0.1, 0.2)}
"""The amounts after which a run is scored. The last is the budget."""

COLUMNS = pl.Schema(
    {
        **dict.fromkeys(["problem", "samples", "budget", "algorithm"], pl.String()),
        **{"amount": pl.Float64(), "seed": pl.Int64(), "score": pl.Float64()},
        "refusal": pl.String(),
    }
)
KEYS = ["samples", "budget", "algorithm", "amount", "refusal"]


def stored_runs(source: Definition) -> pl.DataFrame:
    file = source.file.with_suffix(".baselines.csv")
    if not file.exists():
        return pl.DataFrame(schema=COLUMNS)
    wide = pl.read_csv(file, infer_schema=False)
    runs = wide.unpivot(index=KEYS, variable_name="seed", value_name="score")
    return runs.with_columns(problem=pl.lit(source.name)).select(*COLUMNS).cast(COLUMNS)
