"""The user's frame, of whichever library, as pandas or Dask rows, and the way back."""

from typing import Any

import dask.dataframe as dd
import narwhals.stable.v2 as nw
import pandas as pd
import pyarrow as pa

from river_sparse.fleet._cells import readable


class Frame:
    """`lazy` is true of a Dask frame, and `foreign` of one from polars or Arrow."""

    def __init__(self, frame: Any) -> None:
        self.lazy = isinstance(frame, dd.DataFrame)
        self.foreign = not (self.lazy or isinstance(frame, pd.DataFrame))
        self.data: Any = frame
        if self.foreign:
            self.data = nw.from_native(frame, eager_only=True, pass_through=True)
            if not isinstance(self.data, nw.DataFrame):
                cure = ": collect() it first" if hasattr(frame, "collect") else ""
                raise TypeError(
                    f"frame must be a polars, Arrow, pandas or Dask frame, not {type(frame)}{cure}"
                )
        self.columns = list(self.data.columns)

    def rows(self, names: list[Any]) -> Any:
        if not self.foreign:
            rows = self.data[names]
            return (
                rows.map_partitions(_readable, meta=_readable(rows._meta))
                if self.lazy
                else _readable(rows)
            )
        return pd.DataFrame({name: readable(_as_pandas(self.data[name])) for name in names})

    def from_pandas(self, table: Any) -> Any:
        """A narwhals frame of this one's library."""
        arrow = pa.Table.from_pandas(table, preserve_index=False)
        return nw.from_arrow(arrow, backend=self.data.implementation)


def _readable(rows: Any) -> Any:
    rows = rows.copy(deep=False)
    for j in (j for j, dtype in enumerate(rows.dtypes) if isinstance(dtype, pd.ArrowDtype)):
        rows.isetitem(j, readable(rows.iloc[:, j]).array)
    return rows


def _as_pandas(column: Any) -> Any:
    """Arrow columns keep what NumPy's would lose, such as integers with a missing cell."""
    if column.dtype in (nw.Int128, nw.UInt128):  # Arrow has no such type
        return pd.Series(column.to_list(), dtype=object).convert_dtypes()
    return column.to_frame().to_arrow().to_pandas(types_mapper=pd.ArrowDtype).iloc[:, 0]
