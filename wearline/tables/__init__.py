"""One declaration for each table. It feeds the Parquet schema, the expectations, the UI, the catalog and the docs."""

from wearline.tables.declaration import INDICATOR, POINT, TIME, UNIT, Column, Table

__all__ = ["INDICATOR", "POINT", "TIME", "UNIT", "Column", "Table"]
