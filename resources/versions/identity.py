"""What makes a version the version that it is: its data, configuration, as-of time and code."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from dagster_wearline.resources.storage.files import digest

import wearline
from wearline.config import FleetConfig
from wearline.numerics.arrays import Ints, row_hashes
from wearline.registry.plugins import KINDS_GROUP, LAWS_GROUP, source_of
from wearline.stages.kind import Kind
from wearline.tables.optional_columns import texts

HASH_ROWS = 1_000_000
GAPLESS_TYPES = {"int64": "float64", "bool": "object"}  # and what they become with gaps
Columns = dict[str, dict[str, str]]  # by input, each column's type


@dataclass(frozen=True)
class Identity:
    data_hash: str
    config_hash: str
    as_of: float
    code_version: str

    @property
    def version(self) -> str:
        return digest(self.data_hash, self.config_hash, self.as_of, self.code_version)[:12]


def code_version(config: FleetConfig | None = None) -> str:
    """Of Wearline's science with its trained weights, and of the packages that give a fleet its kind or its laws."""
    used = [(KINDS_GROUP, config.kind), *((LAWS_GROUP, law.name) for law in config.further_laws)] if config else []
    plugins = sorted({source for group, name in used if (source := source_of(group, name))})
    return f"{wearline.__version__}+{code_hash(Path(wearline.__file__).parent, *plugins)}"


@cache
def code_hash(*sources: Path) -> str:
    hasher = hashlib.sha256()
    for source in sources:
        for path in sorted([source, *source.rglob("*")], key=Path.as_posix):
            if path.is_file() and path.suffix != ".pyc" and not path.name.startswith("."):
                hasher.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return hasher.hexdigest()[:8]


@dataclass(frozen=True)
class Print:
    """Of one input's rows. It is made of sums, so their order does not matter, and those of buckets add up."""

    columns: dict[str, str]  # those that hold anything, with their types
    rows: int
    totals: Ints
    latest: float | None


def identify(kind: Kind, config: FleetConfig, load: Callable[[str], pd.DataFrame], as_of: float | None) -> Identity:
    return identity_of([fingerprints(kind, load)], config, as_of)


def identity_of(buckets: Sequence[Mapping[str, Print]], config: FleetConfig, as_of: float | None) -> Identity:
    hashes, latest = {}, []
    for name, columns in columns_in(buckets).items():
        prints = [each[name] for each in buckets if name in each]
        totals = np.sum([each.totals for each in prints], axis=0, dtype=np.uint64)
        hashes[name] = sorted(columns), sum(each.rows for each in prints), totals.tolist()
        latest += [each.latest for each in prints if each.latest is not None]
    as_of = max(latest, default=0.0) if as_of is None else as_of
    return Identity(digest(hashes), digest(config.result_settings()), as_of, code_version(config))


def columns_in(buckets: Sequence[Mapping[str, Print]]) -> Columns:
    """A column of whole numbers or of truth values has another type where it has gaps, and so in the whole table."""
    found: Columns = {}
    for name, each in (pair for prints in buckets for pair in prints.items()):
        known = found.setdefault(name, {})
        known |= {c: kind for c, kind in each.columns.items() if known.get(c, "bool") in GAPLESS_TYPES}
    for name, columns in found.items():
        for column in (c for prints in buckets if name in prints for c in columns.keys() - prints[name].columns.keys()):
            columns[column] = GAPLESS_TYPES.get(columns[column], columns[column])
    return found


def fingerprints(kind: Kind, load: Callable[[str], pd.DataFrame], columns: Columns | None = None) -> dict[str, Print]:
    """Of the inputs that have rows. A bucket may need to be told the `columns` that the whole fleet has."""
    prints = {}
    for source in kind.inputs:
        if not len(rows := load(source.name)):
            continue
        if columns:
            rows = rows.reindex(columns=list(columns[source.name])).astype(columns[source.name])
        else:
            if source.name == "units" and not (texts(rows, "point") != "").any():
                rows = rows.drop(columns="point", errors="ignore")  # versions of format 1 were hashed without it
            rows = rows[[name for name in rows if rows[name].notna().any()]]
        names, totals = sorted(map(str, rows)), np.zeros(2, np.uint64)
        for start in range(0, len(rows), HASH_ROWS):
            hashes = row_hashes(rows[names].iloc[start : start + HASH_ROWS]).to_numpy()
            totals += np.array([hashes.sum(), pd.util.hash_array(hashes).sum()], np.uint64)
        latest = float(rows["time"].max()) if "time" in rows else None
        prints[source.name] = Print({name: str(rows[name].dtype) for name in names}, len(rows), totals, latest)
    return prints
