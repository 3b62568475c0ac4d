"""Buckets: the shares of a fleet's units that are worked on one at a time."""

import zlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wearline.numerics.arrays import Bools, Ints
from wearline.tables.arrow import in_one_chunk

HASHES = 2**32


class Bucket(NamedTuple):
    """The units whose `bucket_hashes` are in `low:high`. Rows that name no unit have the hash 0."""

    low: int
    high: int

    def overlaps(self, other: "Bucket") -> bool:
        return self.low < other.high and other.low < self.high

    def covers(self, other: "Bucket") -> bool:
        return self.low <= other.low and other.high <= self.high

    def holds(self, hashes: Ints) -> Bools:
        return (self.low <= hashes) & (hashes < self.high)

    def holds_units(self, names: Iterable[str]) -> Bools:
        return self.holds(bucket_hashes(pa.array(list(names), pa.string())))


WHOLE = Bucket(0, HASHES)


def buckets_for(rows: int, most_rows: int) -> list[Bucket]:
    """Their number is a power of two, so that those of one split nest in those of another."""
    step = max(HASHES >> max(-(-rows // most_rows) - 1, 0).bit_length(), 1)
    return [Bucket(low, low + step) for low in range(0, HASHES, step)]


def name_hashes(names: Iterable[str]) -> Ints:
    """Scattered evenly, and the same on every machine and in every release: stored files are laid out by them."""
    mixed = np.fromiter((zlib.crc32(name.encode(errors="replace")) for name in names), np.uint32)
    for factor in (0x85EBCA6B, 0xC2B2AE35, 1):  # MurmurHash3's finish, since like names have related checksums
        mixed = (mixed ^ (mixed >> 16)) * np.uint32(factor)
    return mixed.astype(np.int64)


def bucket_hashes(units: pa.Array | pa.ChunkedArray) -> Ints:
    """For each row. Case, zeros and punctuation do not count, so that all spellings of a name meet in one bucket."""
    if not pa.types.is_dictionary(units.type):
        units = units.cast(pa.string()).dictionary_encode()
    if isinstance(units, pa.ChunkedArray):
        units = in_one_chunk(units)
    folded = pa.array([name.casefold() for name in units.dictionary.to_pylist()], pa.string())
    hashes = name_hashes(pc.replace_substring_regex(folded, r"[^\pL1-9]+", "").to_pylist())
    return np.asarray(np.append(hashes, 0)[units.indices.fill_null(len(hashes)).to_numpy()])
