"""Reading a file or a frame into an input's columns."""

import re
import shutil
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.types import union_categoricals

from wearline.config import FleetConfig
from wearline.errors import InputError
from wearline.inputs import Input
from wearline.inputs.checks.work_orders import OPEN
from wearline.inputs.readers import limits
from wearline.inputs.readers.account import account, own_keys
from wearline.inputs.readers.cells import CellReader, Problems
from wearline.inputs.readers.conventions import Conventions
from wearline.inputs.readers.formats import frame_grid, grids_of
from wearline.inputs.readers.grid import Grid
from wearline.inputs.readers.headers import COMPLETION, TOTALS, plain_name
from wearline.inputs.readers.layout import find_layout
from wearline.inputs.readers.machines import LABEL, tell_series_apart
from wearline.inputs.readers.numbers import is_blank, is_text, trimmed
from wearline.inputs.readers.stated_units import HOLDERS, Measures
from wearline.inputs.readers.times import LOCAL, Findings, settle_times
from wearline.numerics.arrays import Bools, Floats, constant_text, holds_lists
from wearline.tables.arrow import empty_frame
from wearline.tables.screening import CONTEXT

PIECE_ROWS, PART_READ = 3_000_000, "part read"
Spill = Callable[[pd.DataFrame, bool], None]  # (rows, whether their times are dates)
IGNORED = re.compile(
    r"^(\.|~|__MACOSX$|_SUCCESS$|thumbs\.db$|desktop\.ini$|readme(\.(md|txt))?$)|(\.(tmp|temp|part|partial|filepart|crdownload|swp|lock|bak|crc)|~)$",
    re.I,
)


@dataclass(frozen=True)
class ReadResult:
    rows: pd.DataFrame  # the input's columns that were found, `source_line` and `problem`
    dated: bool | None  # None if no time was seen
    notes: dict[str, str]  # how the file was understood
    settings: dict[str, object] = field(default_factory=dict)  # by dotted key: what was detected, as it would be set


def first_piece_only(rows: pd.DataFrame, dated: bool) -> None:
    """A `Spill` that is never called: with it, the result has the first piece of a long file, and says so."""


def is_ignored(name: str) -> bool:
    """Lock files, hidden files and transfers in progress."""
    return any(IGNORED.search(part) for part in PurePath(name).parts)


def read_file(
    path: Path,
    source: Input,
    config: FleetConfig,
    name: str | None = None,
    below: str | None = None,
    spill: Spill | None = None,
) -> ReadResult:
    """`name` is the file's in messages. `below` is its path below the input's folder, which may name its machine.

    With `spill`, a long file is handed over in pieces, and the result has only the rows after the last of them. Its
    first piece then settles whether numbers are dates, and whether a column tells signals apart.
    """
    config = config.for_input(source.name)
    with _naming(name or str(path), source):
        if not path.is_fifo():
            return _read(grids_of(path, config.read), source, config, below or path.name, spill)
        with TemporaryDirectory() as folder:  # a pipe can be read only once
            with path.open("rb") as pipe, (kept := Path(folder, "piped")).open("wb") as copy:
                shutil.copyfileobj(pipe, copy)
            return _read(grids_of(kept, config.read), source, config, "")


def read_frame(frame: pd.DataFrame, source: Input, config: FleetConfig) -> ReadResult:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{source.name}: expected a DataFrame or a path, not {type(frame).__name__}.")
    has_index = any(frame.index.names) and not set(frame.index.names) & set(frame)
    with _naming(source.name, source):
        return _read(
            [frame_grid(frame.reset_index() if has_index else frame)], source, config.for_input(source.name), ""
        )


@contextmanager
def _naming(name: str, source: Input) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {own_keys(str(error), source)}") from None
    except MemoryError:
        raise InputError(f"{name}: {limits.OUT_OF_MEMORY}") from None
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}.") from None


def join_frames(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Frames end to end, keeping categories. The parts are used up, so that the rows are never held twice."""
    if len(parts) == 1:
        return parts[0]
    lengths, columns = [len(part) for part in parts], {}
    for name in dict.fromkeys(name for part in parts for name in part.columns):
        pieces = [part.pop(name) if name in part else None for part in parts]
        like = next(piece for piece in pieces if piece is not None)
        whole = [
            like[:0].reindex(range(n)) if piece is None else piece for piece, n in zip(pieces, lengths, strict=True)
        ]
        if all(isinstance(piece.dtype, pd.CategoricalDtype) for piece in whole):
            texts = [
                piece.cat.set_categories(piece.cat.categories.astype("str")) if not len(piece.cat.categories) else piece
                for piece in whole
            ]
            columns[name] = pd.Series(union_categoricals(texts, sort_categories=True))
        else:
            joined = pd.concat(whole, ignore_index=True)
            columns[name] = joined.astype("str") if joined.dtype == object and not holds_lists(joined) else joined
    return pd.DataFrame(columns, copy=False)


def _read(
    grids: Iterable[Grid], source: Input, config: FleetConfig, file_name: str, spill: Spill | None = None
) -> ReadResult:
    layout = find_layout(grids, source, config)
    if source.check_headers:
        source.check_headers({name: layout.names[at] for name, at in layout.columns.items()}, config)
    types = {name: source.table[name].type for name in layout.columns if name in source.table.names}
    numeric = [layout.columns[name] for name, kind in types.items() if kind in ("number", "integer", "time")]
    numeric += [position for name, position in layout.wide.items() if name not in layout.worded]
    conventions, measures = Conventions(layout, numeric, config), Measures(layout, source, config)
    skipped: Counter[str] = Counter()
    parts, untimed, found = list[pd.DataFrame](), 0, Findings()

    def settled(rows: pd.DataFrame) -> pd.DataFrame:
        for name in (name for name, kind in types.items() if kind == "time"):
            settle_times(rows, name, conventions, measures, found)
        tell_series_apart(rows, layout, file_name, config, found)
        return rows

    for index, batch in enumerate(layout.grid.batches(layout.header, layout.wanted)):
        if spill and len(batch.lines) and sum(map(len, parts)) >= PIECE_ROWS:
            if spill is first_piece_only:
                found.notes[PART_READ] = "only the start of this long file was looked at"
                break
            as_written = dict(conventions.dated)  # numbers that turn out to be dates go on being read as numbers
            spill(settled(join_frames(parts)), any(conventions.dated.values()))
            parts, conventions.dated, found.pieces = [], as_written, found.pieces + 1
        skipped.update({"empty": batch.blank_lines} if batch.blank_lines else {})
        parts.append(_rows(CellReader(conventions, measures, batch), source, skipped, index == 0))
        untimed = 0 if "time" not in parts[-1] or parts[-1]["time"].count() else untimed + len(batch.lines)
        if untimed > limits.UNTIMED_ROWS:
            seen = "".join(f" ({problem})" for problem in parts[-1]["problem"].dropna()[:1])
            raise InputError(f"{untimed:,} rows on end have no readable time{seen}, so it is no table of readings.")
    if parts:
        rows = join_frames(parts)
        rows = settled(_without_last_totals(rows, skipped) if layout.grid.head_lines else rows)
    else:
        rows = empty_frame(source.raw_table)[[*types, "source_line", "problem"]]
    if len(set(conventions.dated.values())) > 1:
        raise InputError("some of its time columns hold dates and some numbers. Use one or the other.")
    if skipped["not chosen by read.only"] and not len(rows) and not found.pieces:
        raise InputError(f"none of its rows has the entries that read.only asks for: {config.read.only}.")
    found.doubts = list(
        dict.fromkeys([*filter(None, [layout.grid.notes.get("warning")]), *layout.doubts, *found.doubts])
    )
    notes, settings = account(conventions, measures, found, +skipped)
    return ReadResult(rows, next(iter(conventions.dated.values()), None), notes, settings)


def _rows(reader: CellReader, source: Input, skipped: Counter[str], is_first: bool) -> pd.DataFrame:
    layout, columns = reader.layout, dict[str, Any]()
    if "quality" in layout.columns and "quality" not in source.table.names:  # if it is, screening judges it
        reader.check_quality(layout.columns["quality"])
    for column in (column for column in source.table.columns if column.name in layout.columns):
        name, position = column.name, layout.columns[column.name]
        if column.type == "time":
            columns[name], columns[LOCAL + name] = reader.time(position, name)
        elif column.type == "number" and column not in CONTEXT:
            columns[name], stated = reader.measured([position], name, reader.problems, name)
            columns |= {HOLDERS[name]: stated} if stated is not None and reader.measures.is_kept(name) else {}
        else:
            columns[name] = reader.typed(position, column)
    columns |= {f"{LABEL}{at}": reader.text(at) for at in layout.labels}
    rows = pd.DataFrame(columns | {"source_line": reader.batch.lines.astype(np.int32)}, copy=False)
    suspects = rows["time"].isna().to_numpy() if "time" in rows else np.ones(len(rows), bool)
    furniture = reader.furniture(suspects, is_first) if suspects.any() else {}
    if "time" not in rows:  # without a time to go by, "#7" and "Max" are names
        furniture = {
            r: why
            for r, why in furniture.items()
            if why not in ("comment", "totals") or re.match(r"# |total", str(rows.iloc[r, 0]), re.I)
        }
    elif source.name == "events" and plain_name(layout.names[layout.columns["time"]]) in COMPLETION:
        reader.problems.add(suspects, f"{OPEN}: it has no date of completion")
    skipped.update(furniture.values())
    keep = np.ones(len(rows), bool)
    keep[list(furniture)] = False
    for position, entries in layout.filters.items():
        words = reader.text(position, fold_case=True)
        pattern = "|".join(".*".join(map(re.escape, entry.lower().split("*"))) for entry in entries)
        is_chosen = np.array([bool(re.fullmatch(pattern, word)) for word in (*words.categories, "")])[words.codes]
        skipped["not chosen by read.only"] += int((keep & ~is_chosen).sum())
        keep &= is_chosen
    if layout.wide:
        return _lengthened(reader, rows, keep, layout.wide_column or source.wide_column(reader.measures.config))
    rows = rows.assign(**{name: reader.untyped(position, name, keep) for name, position in layout.extra.items()})
    rows["problem"] = reader.problems.column()
    return rows if keep.all() else rows[keep].reset_index(drop=True)


def _lengthened(reader: CellReader, rows: pd.DataFrame, keep: Bools, key: str) -> pd.DataFrame:
    """A row for each filled cell of a wide table. Like columns are read as one, since they may be thousands."""
    wide, parts = reader.layout.wide, []
    groups = defaultdict(list)
    for name, position in wide.items():
        groups[name if key == "sensor" else reader.batch.cells[position].type].append(name)
    for names in groups.values():
        problems = Problems(0)
        problems.texts, problems.codes = reader.problems.texts, np.tile(reader.problems.codes, len(names))
        values: Floats
        stated, positions = None, [wide[name] for name in names]
        if names[0] in reader.layout.worded:
            words = reader.text(positions[0], fold_case=True)
            labels = words.rename_categories({word: f"{names[0]}={word}" for word in words.categories})
            values, is_filled = np.ones(len(rows)), words.codes >= 0
        else:
            labels = pd.Categorical.from_codes(
                np.repeat(np.arange(len(names)), len(rows)), pd.Index(names, dtype="str")
            )
            values, stated = reader.measured(positions, "value", problems, names[0] if key == "sensor" else "value")
            is_filled = ~np.isnan(values) | (problems.codes != np.tile(reader.problems.codes, len(names)))
            if np.isnan(values).any() and is_text(reader.cells(positions[0])):
                is_filled = ~is_blank(trimmed(pa.concat_arrays(list(map(reader.cells, positions)))))
        cells: dict[str, Any] = {key: labels, "value": values, "problem": problems.column()}
        cells |= {"value_unit": stated} if stated is not None and reader.measures.is_kept("value") else {}
        filled = np.flatnonzero(np.tile(keep, len(names)) & is_filled)
        long = rows.take(filled % max(len(rows), 1)).reset_index(drop=True)
        parts.append(long.assign(**{name: column[filled] for name, column in cells.items()}))
    return join_frames(parts)


def _without_last_totals(rows: pd.DataFrame, skipped: Counter[str]) -> pd.DataFrame:
    """A totals row may add up a numeric time too. It is told by its label, its place and being alone."""
    while "unit" in rows and "time" in rows and len(rows) > 1 and TOTALS.fullmatch(label := str(rows["unit"].iloc[-1])):
        if (rows["unit"] == label).sum() > 1:
            break
        rows = rows.iloc[:-1]
        skipped["totals"] += 1
    return rows


def with_origin(rows: pd.DataFrame, name: str, source_id: int) -> pd.DataFrame:
    return rows.assign(source_file=constant_text(name, len(rows)), source_id=np.int32(source_id))
