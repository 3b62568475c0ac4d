"""One machine or sensor under two spellings of its name, such as `P1` and `p1`, or `P-07` and `P7`."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from wearline.inputs.checks.known import Known
from wearline.measures.wording import listed
from wearline.numerics.arrays import as_category

OVERRULE = "If they are two, set read.exact_names = true; if not, it is safest to spell them alike."


def loosely(name: str) -> str:
    """Without letter case, leading zeros and punctuation. `1-11` and `11-1` stay apart."""
    return " ".join(
        re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<![\d.])0+(?=\d)|(?<=\D)[\W_]+(?=\D)", "", name.casefold()))
    )


def join_spellings(rows: pd.DataFrame, known: Known) -> Iterator[str]:
    """Readings under names that differ only in spelling become one unit's, unless their times show two machines."""
    rows["unit"] = as_category(rows["unit"])
    alike = defaultdict(list)
    every = rows["unit"].cat.categories.astype("str")
    # A quick sieve, which lets through all that `loosely` joins.
    rough = every.str.lower().str.replace(r"(^|[^0-9])0+", r"\1", regex=True).str.replace("[^a-z0-9]", "", regex=True)
    for name in every[rough.duplicated(keep=False)]:
        alike[loosely(name) or name].append(name)
    groups = [group for group in alike.values() if len(group) > 1]
    if not groups:
        return
    involved = rows[rows["unit"].isin([name for group in groups for name in group])]
    records = dict(iter(involved.groupby("unit", observed=True)))
    registered = set(known.units["unit"])
    renamed, apart = dict[str, str](), list[str]()
    for names in ([name for name in names if name in records] for names in groups):
        if len(names) < 2 or len(registered & set(names)) > 1:
            continue
        if all(_is_one_machine(a, b, records[a], records[b]) for a, b in combinations(names, 2)):
            kept = min(names, key=lambda name: (name not in registered, records[name]["time"].min(), name))
            renamed |= {name: kept for name in names if name != kept}
        else:
            apart.append(" and ".join(map(repr, names)))
    if renamed:
        _rename(rows, "unit", renamed)
        pairs = listed([f"{name!r} as {kept!r}" for name, kept in renamed.items()], 5)
        yield f"Names that differ only in spelling were taken as the same unit: {pairs}. {OVERRULE}"
    if apart:
        yield (
            f"The units {'; '.join(apart[:5])} are spelt nearly alike, but were read over the same times and are kept "
            "apart. If they are the same unit, spell them alike."
        )


def _is_one_machine(a: str, b: str, first: pd.DataFrame, second: pd.DataFrame) -> bool:
    if first["time"].max() < second["time"].min() or second["time"].max() < first["time"].min():
        return True
    if a.casefold() != b.casefold():
        return False
    # Exports may overlap, but one machine has one reading at a time.
    key = [name for name in ("point", "sensor", "time") if name in first]
    values = [name for name in first.select_dtypes("float") if name not in key]
    both = first.drop_duplicates(key).merge(second.drop_duplicates(key), on=key)
    return all(np.allclose(both[f"{name}_x"], both[f"{name}_y"], equal_nan=True) for name in values)


def adopt_spellings(rows: pd.DataFrame, table: str, known: Known) -> Iterator[str]:
    """A name that has no readings becomes that of the one unit with readings which is spelt nearly so."""
    read = {str(name) for each in known.readings if "unit" in each for name in each["unit"].unique()}
    rows["unit"] = as_category(rows["unit"])
    own = set(rows["unit"].cat.categories)
    if not read or not (strangers := sorted(own - read)):
        return
    alike = defaultdict(list)
    for name in read:
        alike[loosely(name) or name].append(name)
    renamed = {name: alike[loosely(name)][0] for name in strangers if len(alike.get(loosely(name), ())) == 1}
    if table == "units":  # a register that lists both names knows two machines
        renamed = {name: kept for name, kept in renamed.items() if kept not in own}
    if renamed:
        _rename(rows, "unit", renamed)
        (name, kept), more = next(iter(renamed.items())), len(renamed) - 1
        others = f" (and {more:,} more)" if more else ""
        yield f"Unit {name} of {table} has no readings, and was taken as {kept!r}{others}. {OVERRULE}"


def respell_sensors(rows: pd.DataFrame, known: Known) -> Iterator[str]:
    """A name that misses a configured one only by case, the width of its letters or a full stop becomes that one."""

    def folded(name: str) -> str:
        return unicodedata.normalize("NFKC", name).casefold().rstrip(".")

    signals, alike = known.config.signals, defaultdict(list)
    for name in signals:
        alike[folded(name)].append(name)
    rows["sensor"] = as_category(rows["sensor"])
    strangers = (name for name in rows["sensor"].cat.categories if name not in signals)
    if renamed := {name: alike[folded(name)][0] for name in strangers if len(alike[folded(name)]) == 1}:
        _rename(rows, "sensor", renamed)
        pairs = listed([f"{name!r} as {kept!r}" for name, kept in renamed.items()], 5)
        yield f"Names that differ only in spelling were taken as the same sensor: {pairs}. {OVERRULE}"


def _rename(rows: pd.DataFrame, column: str, renamed: dict[str, str]) -> None:
    old = rows[column].cat
    codes, names = pd.factorize(pd.Index([renamed.get(name, name) for name in old.categories], dtype="str"), sort=True)
    rows[column] = pd.Categorical.from_codes(np.append(codes, -1).astype(np.int32)[old.codes.to_numpy()], names)
