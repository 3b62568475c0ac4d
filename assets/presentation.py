"""What the Dagster UI shows of a table."""

import re
from typing import Any

import dagster as dg
import pandas as pd
from dagster_wearline.resources.storage.files import Place
from dagster_wearline.resources.storage.parquet import read_head, read_table

from wearline.tables import Table

PREVIEW_ROWS = 8
NEAREST_COLUMNS = ["unit", "status", "rul_p05", "rul_p50", "rul_p95", "time_unit", "due_p05"]
MEDALS = {"main": "gold", "detail": "silver", "internal": "bronze"}  # the UI has a badge for each


def described(table: Table, copied_from: tuple[dg.AssetKey, Table] | None = None) -> dict[str, Any]:
    """Arguments of an `AssetOut`. Column lineage is given only where a table's columns are copies of another's."""
    columns = [dg.TableColumn(column.name, column.type, column.description) for column in table.stored_columns]
    metadata: dict[str, Any] = {"dagster/column_schema": dg.TableSchema(columns), "dagster/table_name": table.name}
    if copied_from:
        key, origin = copied_from
        copies = {name: [dg.TableColumnDep(key, name)] for name in table.names if name in origin.names}
        metadata["dagster/column_lineage"] = dg.TableColumnLineage(copies)
    return {
        "description": table.description,
        "metadata": metadata,
        "kinds": {"parquet", "duckdb", MEDALS[table.tier]},
        "tags": {"tier": table.tier},
    }


def markdown(frame: pd.DataFrame, most: int = PREVIEW_ROWS) -> dg.MetadataValue[Any]:
    def cell(value: Any) -> str:
        if pd.api.types.is_scalar(value) and pd.isna(value):
            return ""
        if isinstance(value, float):
            return f"{value:.6g}"
        return escaped(str(value)[:120])

    rows = [[escaped(str(name)) for name in frame], ["---"] * frame.shape[1]]
    rows += [[cell(value) for value in row] for row in frame.head(most).itertuples(index=False)]
    return dg.MetadataValue.md("\n".join(f"| {' | '.join(row)} |" for row in rows) if len(frame) else "No rows.")


def escaped(text: str) -> str:
    """Users' text stays text in Markdown."""
    return re.sub(r"([\\`*_{}\[\]()<>#+!|~&:@])", r"\\\1", " ".join(text.split()))


def table_facts(file: Place, table: Table) -> dict[str, Any]:
    """A preview, numbers that the UI plots over time, and the table that an operator looks for first."""
    name, (head, count) = table.name, read_head(file, table, PREVIEW_ROWS)
    facts: dict[str, Any] = {"dagster/row_count": count, "preview": markdown(head)}
    if not len(head):
        return facts
    if name == "model_fits":
        units = read_table(file, table, set(table.names) - {"unit"})["unit"]
        facts["units_fitted"] = int(units.nunique())
    if name == "backtests":
        facts |= {each: float(head[each].iloc[0]) for each in ("coverage", "late_share", "interval_score", "units")}
    if name == "rul_forecasts":
        frame = read_table(file, table, set(table.names) - set(NEAREST_COLUMNS))
        nearest = frame[frame["status"] != "limit_reached"].sort_values(["due_p05", "rul_p05"]).dropna(subset="rul_p05")
        facts["nearest_failure"] = markdown(nearest[NEAREST_COLUMNS].dropna(axis=1, how="all"), 10)
        facts |= {f"units_{status}": int(count) for status, count in frame["status"].value_counts().items()}
    return facts
