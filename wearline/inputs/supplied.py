"""Reading what a user supplies for an input, as a frame, a file or a folder."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from wearline.config import FleetConfig
from wearline.errors import InputError, RefusedRowsWarning
from wearline.inputs import FileContext, Input
from wearline.inputs.checks.known import Known
from wearline.inputs.checks.merging import Merged, merge_inputs, merge_rows
from wearline.inputs.folders import list_folder
from wearline.inputs.readers import ReadResult, read_file, read_frame
from wearline.inputs.readers.limits import OUT_OF_MEMORY
from wearline.inputs.readers.reader import Spill, join_frames, with_origin
from wearline.measures.wording import listed
from wearline.tables.arrow import empty_frame, with_categories

Supplied = pd.DataFrame | str | PathLike[str]


@dataclass(frozen=True)
class Records:
    """The few rows to which a reader reduced a file. A frame for each such file would cost more than reading it."""

    rows: list[dict[str, Any]]
    dated: bool | None
    notes: dict[str, str] = field(default_factory=dict)
    settings: dict[str, object] = field(default_factory=dict)


def joined_files(files: Sequence[tuple[ReadResult | Records, str, int]]) -> pd.DataFrame:
    """The rows of (result, file name, source id), end to end."""
    parts = [with_origin(result.rows, name, id_) for result, name, id_ in files if isinstance(result, ReadResult)]
    records = [
        {"problem": None, "source_line": 1} | row | {"source_file": name, "source_id": id_}
        for result, name, id_ in files
        if isinstance(result, Records)
        for row in result.rows
    ]
    return join_frames([*parts, with_categories(pd.DataFrame(records))] if records else parts)


def bare_rows(source: Input) -> pd.DataFrame:
    """An input with no rows: only the columns that any file of it must have."""
    return _bare_rows(source).copy()


@cache
def _bare_rows(source: Input) -> pd.DataFrame:
    return empty_frame(source.raw_table)[
        [*(c.name for c in source.table.columns if c.required), "source_file", "source_line", "source_id"]
    ]


def files_in(root: Path) -> dict[str, Path]:
    """A file by its name, or a folder's files by their path below it."""
    if not root.exists():
        raise InputError(f"{root}: there is no such file.")
    if not root.is_dir():
        return {root.name: root}
    listing = list_folder(root)
    for name, reason in listing.faults.items():
        raise InputError(f"{root / name} cannot be read: {reason}.")
    return {name: listing.path(name) for name in listing.files}


def read_one(
    path: Path, name: str, source: Input, context: FileContext, shown: str, spill: Spill | None = None
) -> ReadResult | Records:
    """A file through its input's own reader, or through the common one."""
    if source.reader is None:
        return read_file(path, source, context.config, shown, name, spill)
    try:
        rows, dated = source.reader.read(path, name, context)
    except (InputError, OSError) as error:
        raise InputError(f"{shown}: {error}") from None
    except MemoryError:
        raise InputError(f"{shown}: {OUT_OF_MEMORY}") from None
    if isinstance(rows, list):
        return Records(rows, dated)
    defaults = {"source_line": 1, "problem": None}
    notes = {str(key): str(text) for key, text in rows.attrs.items()}  # a reader leaves its warning there
    return ReadResult(
        with_categories(rows.assign(**{n: v for n, v in defaults.items() if n not in rows})), dated, notes
    )


def read_supplied(supplied: Supplied | None, source: Input, context: FileContext) -> dict[str, ReadResult | Records]:
    """A frame, a file or the files of a folder, by the names under which they are shown."""
    results: dict[str, ReadResult | Records] = {}
    if isinstance(supplied, str | PathLike):
        files = files_in(Path(supplied))
        results = {str(path): read_one(path, name, source, context, str(path)) for name, path in files.items()}
    elif supplied is not None and not (source.snapshot and isinstance(supplied, pd.DataFrame) and supplied.empty):
        results = {source.name: read_frame(supplied, source, context.config)}
    for name, result in results.items():
        if "warning" in result.notes:
            warnings.warn(f"{name}: {result.notes['warning']}", RefusedRowsWarning, stacklevel=6)
    return results


def merge_supplied(
    supplied: Mapping[str, Supplied | None], inputs: Sequence[Input], config: FleetConfig
) -> tuple[dict[str, Merged], Known]:
    """The merged rows of each input, with the fleet's clock and its settings as the files complete them."""
    sources = {source.name: source for source in inputs}
    read = {"units": read_supplied(supplied.get("units"), sources["units"], FileContext(config, pd.DataFrame()))}
    units = _rows_of(read["units"], sources["units"])
    has_reader = any(source.reader for source in inputs)
    context = FileContext(
        config, merge_rows(units.copy(), sources["units"], Known(config)).accepted if has_reader else units
    )
    read |= {
        name: read_supplied(supplied.get(name), each, context) for name, each in sources.items() if name != "units"
    }
    results = {name: result for each in read.values() for name, result in each.items()}
    dated = one_clock({name: result.dated for name, result in results.items() if result.dated is not None})
    spans = {name: str(each.settings["time_unit"]) for name, each in results.items() if "time_unit" in each.settings}
    if span := one_span(spans):
        config = config.model_copy(update={"time_unit": span})
    del results

    def merge(source: Input, known: Known) -> Merged:
        return merge_rows(
            units.copy() if source.name == "units" else _rows_of(read.pop(source.name), source), source, known
        )

    known = Known(config, dated)
    return merge_inputs(inputs, known, merge), known


def _rows_of(results: Mapping[str, ReadResult | Records], source: Input) -> pd.DataFrame:
    parts = [(result, name, index) for index, (name, result) in enumerate(results.items())]
    return joined_files(parts) if parts else bare_rows(source)


def one_span(spans: Mapping[str, str]) -> str | None:
    """The span, such as hours, in which the files say that they count time. They must agree."""
    if len(set(spans.values())) > 1:
        stated = listed([f"{name} in {span}" for span, name in {span: name for name, span in spans.items()}.items()])
        raise InputError(f"The files count time differently: {stated}. Set time_unit, to which they are converted.")
    return next(iter(spans.values()), None)


def describe_refusals(refused: pd.DataFrame, most: int = 3) -> str:
    """A row may stand for several, as many as its `rows` says."""
    reasons = refused.assign(rows=refused.get("rows", 1)).groupby("reason", observed=True)
    found = reasons.agg(rows=("rows", "sum"), file=("source_file", "first"), line=("source_line", "first"))
    parts = [
        f"{reason} ({count:,}, first at {file} line {line})"
        for reason, count, file, line in found.sort_values("rows", ascending=False, kind="stable")[:most].itertuples()
    ]
    return "; ".join(parts) + ("; and more" if len(found) > most else "")


def one_clock(dated: Mapping[str, bool]) -> bool:
    """Whether the fleet is dated. Its inputs must agree."""
    if len(set(dated.values())) > 1:
        dates, numbers = (next(name for name, each in dated.items() if each is want) for want in (True, False))
        raise InputError(
            f"{dates} has dates for times, but {numbers} has numbers. Use one or the other throughout a fleet."
        )
    return any(dated.values())
