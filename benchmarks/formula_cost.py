"""What a formula with 10,000 ids costs, beside the same formula with 10.

    OPENBLAS_NUM_THREADS=1 python benchmarks/formula_cost.py [ids]

Each formula has three numbers and one column of ids. A query's cost is split into what it takes on
one row, which is mostly planning, and what each further row adds. These are CPU times on one
thread, but for PostgreSQL's, which are on the wall clock and need an idle machine.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import databases  # noqa: E402
from formulas import category, formula_of  # noqa: E402

ROWS = 200_000
TYPES = {"a": "FLOAT8", "b": "FLOAT8", "c": "FLOAT8", "id": "TEXT"}


def timed(call, *arguments, clock=time.process_time):
    start = clock()
    result = call(*arguments)
    return clock() - start, result


def costs(ids, folder):
    """For each way to predict: the seconds once, and the microseconds for each row."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(ROWS, 3)), columns=list("abc"))
    X["id"] = [f"user {j}" for j in rng.integers(ids, size=ROWS)]
    weights = {category("id", f"user {j}"): rng.normal() for j in range(ids)}
    formula = formula_of(dict.fromkeys("abc", 1.0) | weights, fills=dict.fromkeys("abc", -1.0))
    once, _ = timed(formula.predict_one, {})
    seconds, _ = timed(list, map(formula.predict_one, X[:10_000].to_dict("records")))
    yield "predict_one", once, seconds * 100
    seconds, expected = timed(formula.predict_many, X)
    yield "predict_many", once, 1e6 * seconds / ROWS
    X.to_csv(folder / "t.csv", index=False)
    servers = [databases.PostgreSQL] if databases.PostgreSQL.programs() else []
    for kind in [databases.SQLite, databases.DuckDB, *servers]:
        database, clock = kind(), time.perf_counter if kind in servers else time.process_time
        try:
            database.load(folder / "t.csv", TYPES)
            # PostgreSQL would spend minutes compiling the plain SQL's tree, unless jit = off.
            for dialect in [database.dialect] if kind in servers else [database.dialect, None]:
                query = f"SELECT SUM({formula.to_sql(dialect)}) FROM (SELECT * FROM t LIMIT "
                once = min(timed(database.ask, f"{query}{n}) t", clock=clock)[0] for n in (1, 2))
                seconds, [total] = timed(database.ask, f"{query}{ROWS}) t", clock=clock)
                assert np.isclose(total, expected.sum())
                yield kind.__name__ + ", plain" * (not dialect), once, 1e6 * (seconds - once) / ROWS
        finally:
            database.close()


if __name__ == "__main__":
    ids = int(sys.argv[1]) if sys.argv[1:] else 10_000
    print(f"| | Once, s | A row, µs | A row with 10 ids, µs |\n{'| --- ' * 4}|")
    with tempfile.TemporaryDirectory() as folder:
        large, small = (list(costs(n, Path(folder))) for n in (ids, 10))
    for (name, once, row), (*_, base) in zip(large, small, strict=True):
        print(f"| {name} | {once:.2f} | {row:.1f} | {base:.1f} |")
