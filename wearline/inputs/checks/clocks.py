"""Clocks that lose their place: a calendar that falls back to 1970, and an hour meter that wraps or restarts."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from wearline.inputs.checks.known import Known, is_sound, place, refuse
from wearline.inputs.checks.tally import rows_by_day
from wearline.measures.clock import describe_time
from wearline.measures.wording import counted, listed
from wearline.numerics.arrays import Bools, Floats, Ints, run_starts, sortable

EPOCH = date(1970, 1, 1)
# Where clocks start again after a power cut: Unix, DOS, GPS, and the usual real-time clock chips.
RESET_DAYS = np.array([(date(*day) - EPOCH).days for day in ((1970, 1, 1), (1980, 1, 1), (1980, 1, 6), (2000, 1, 1),
                                                             (2001, 1, 1), (2010, 1, 1))])  # fmt: skip
# Dates are apart from the others across a gap of this many days, which is also this many usual gaps.
APART_DAYS, APART_GAPS = 200, 50
YEARS, DECADES = 730, 7300  # in days
OVERRULE = "if it is right, set read.earliest_date"
METER_SIZES = (1e3, 1e4, 1e5, 1e6, 1e7, 2.0**15, 2.0**16, 6553.6, 2.0**31, 2.0**32)
LEAST_RUN = 5  # readings for each time that a meter goes back; with fewer, the rows are simply in no order


def refuse_reset_dates(rows: pd.DataFrame, known: Known) -> Iterator[str]:
    """Refuse dates that lie far from all others, if they start where clocks do or interrupt a unit's rows."""
    time = rows["time"].to_numpy(float)
    if (earliest := known.config.read.earliest_date) is not None:
        refuse(rows, time < (earliest - EPOCH).days, f"time is before read.earliest_date, {earliest}")
        return
    sample = np.append(time[:: len(time) // 5000 + 1], [np.fmin.reduce(time), np.fmax.reduce(time)])
    if not known.tally and not (np.diff(np.sort(sample[np.isfinite(sample)])) > APART_DAYS).any():
        return
    by_day = known.tally.days if known.tally else rows_by_day(time)
    days = by_day.index.to_numpy(float)
    if not len(gaps := np.diff(days)):
        return
    usual = np.median(np.sort(gaps)[:-1]) if len(gaps) > 1 else 1.0
    is_apart = gaps > max(APART_DAYS, APART_GAPS * usual)
    is_apart |= (days[:-1] < 366) & (days[0] >= -1) & (gaps > DECADES)  # nothing was logged in 1970
    if not is_apart.any():
        return
    starts = np.append(days[0], days[1:][is_apart])
    era = np.where(np.isfinite(time), np.searchsorted(starts, time, "right") - 1, -1)
    since = starts[:, None] - RESET_DAYS
    is_reset = ((since >= -1) & (since <= np.where(RESET_DAYS == 0, 365, min(2 * usual, 31)))).any(axis=1)
    gap_after = np.append(gaps[is_apart], 0)
    is_reset &= gap_after > YEARS
    sizes = np.bincount(np.append(0, is_apart.cumsum()), by_day)
    main = int(np.argmax(sizes * ~is_reset))
    for each in np.flatnonzero(is_reset):
        reason = f"time is from a clock that fell back to {describe_time(starts[each], True)}; {OVERRULE}"
        refuse(rows, era == each, reason)
    stray = (era >= 0) & (era != main) & ~is_reset[era]
    if not stray.any() or "unit" not in rows:
        return
    is_few = sizes <= 0.05 * sizes.sum()
    gap_to_main = np.where(np.arange(len(starts)) < main, gap_after, np.roll(gap_after, 1))
    is_ahead = stray & (era > main) & (is_few & (gap_to_main > DECADES))[era]
    is_ahead &= rows["unit"].isin(rows["unit"][era == main].unique()).to_numpy()
    reason = f"time is a stray date, far from the rows around it; {OVERRULE}"
    refuse(rows, is_ahead | _interrupting(rows, time, stray, era == main), reason)
    if (left := stray & (is_few & (gap_to_main > YEARS))[era] & is_sound(rows)).any():
        first = int(np.argmax(left))
        side = "before" if era[first] < main else "after"
        yield (
            f"{counted(int(left.sum()), 'reading')} dated long {side} all others, "
            f"as at {place(rows, first)} ({describe_time(time[first], True)}), will be used. If a clock was wrong, "
            "correct the date or set read.earliest_date."
        )


def _interrupting(rows: pd.DataFrame, time: Floats, stray: Bools, main: Bools) -> Bools:
    """The stray rows that stand between others of their unit, in a file that is otherwise in order of time."""
    found = np.zeros(len(rows), bool)
    involved = rows["unit"].isin(rows["unit"][stray].unique()).to_numpy()
    key = [name for name in ("source_id", "unit", "point", "sensor") if name in rows]
    numbered = rows.loc[involved, key].assign(_row=np.flatnonzero(involved))
    for _, each in numbered.groupby(key, observed=True, dropna=False)["_row"]:
        own = each.to_numpy()
        usual = own[main[own]]
        steps = np.diff(time[usual])
        if len(usual) >= LEAST_RUN and ((steps >= 0).all() or (steps <= 0).all()):
            found[own[stray[own] & (own > usual[0]) & (own < usual[-1])]] = True
    return found


def run_meters_on(rows: pd.DataFrame, line: Ints, series: list[str], measured: str) -> Iterator[str]:
    """Where numeric times go back in the order of the files while the wear goes on, count on from the last time.

    `rows` are sorted by `series` and time, and need sorting again if anything is said. `line` is their order as read.
    """
    file = rows["source_id"].to_numpy()
    is_back = (file[1:] < file[:-1]) | ((file[1:] == file[:-1]) & (line[1:] < line[:-1]))
    starts = run_starts([sortable(rows[name]) for name in series])
    if not (is_back := is_back & ~starts[1:]).any():
        return
    time, value = rows["time"].to_numpy(float, copy=True), rows[measured].to_numpy(float)
    group = np.cumsum(starts)
    # A row that a later export repeats takes the time of its first copy.
    is_copy = np.append(False, (time[1:] == time[:-1]) & (value[1:] == value[:-1])) & ~starts
    order = np.flatnonzero(np.isin(group, group[1:][is_back]) & ~is_copy & is_sound(rows))
    order = order[np.lexsort((line[order], file[order], group[order]))]
    step = np.where(np.diff(group[order]) == 0, np.diff(time[order]), 0)
    ups, downs = (np.bincount(group[order][1:], sign * step > 0, group[-1] + 1) for sign in (1, -1))
    suspects = np.flatnonzero((np.minimum(ups, downs) > 0) & (np.minimum(ups, downs) * LEAST_RUN <= ups + downs))
    mended, doubted = list[str](), list[str]()
    for each, first, stop in zip(suspects, *np.searchsorted(group[order], [suspects, suspects + 1]), strict=True):
        own = order[first:stop] if ups[each] > downs[each] else order[first:stop][::-1]
        added = np.zeros(len(own))
        for at, gain in _restarts(time[own], value[own], file[own]):
            added[at:] += gain or 0
            row, last = own[at], own[at - 1]
            told = f"{rows['unit'].iloc[row]} from {time[last]:g} to {time[row]:g} at {place(rows, row)}"
            (mended if gain else doubted).append(told)
        time[own] += added
    if mended:
        rows["time"] = time[np.flatnonzero(~is_copy)[np.cumsum(~is_copy) - 1]]
        yield (
            f"Time goes back while the wear goes on, for {listed(mended, 3)}. This was taken as a meter that wrapped "
            "or restarted, and the times after it count on; give events in that count too. To take times as they are, "
            "set read.meter_restarts = false."
        )
    if doubted:
        yield (
            f"Time goes back for {listed(doubted, 3)}, and was taken as it is. If a meter restarts with each repair, "
            "let it count on and log the repair in events."
        )


def _restarts(time: Floats, value: Floats, file: Ints) -> Iterator[tuple[int, float | None]]:
    """Each place where the meter went back, and what to add from there on; None where the readings cannot tell."""
    steps = np.diff(time)
    usual, longest = np.median(steps[steps > 0]), np.quantile(steps[steps > 0], 0.95)
    noise = np.nanmedian(np.abs(np.diff(value))) if np.isfinite(np.diff(value)).any() else np.inf
    drops: list[int] = (np.flatnonzero(steps < -3 * usual) + 1).tolist()
    for start, at, stop in zip([0, *drops], drops, [*drops[1:], len(time)], strict=False):
        before, after = time[start:at], time[at:stop]
        if len(before) < 3 or after[1:2].sum() > before[-1] or after[0] > before[-2]:  # one mistyped time
            continue
        is_repeat = np.isin(after, before).mean() > 0.5
        goes_on, in_one_file = (
            _goes_on(time[start:stop], value[start:stop], at - start, noise),
            file[at] == file[at - 1],
        )
        fits_ahead = abs(before[0] - after[-1] - usual) <= 2 * longest
        if (is_repeat and not in_one_file) or (fits_ahead and not (goes_on and in_one_file)):
            continue  # a corrected export, or two exports in the wrong order
        size = next((size for size in METER_SIZES if before[-1] < size <= before[-1] - after[0] + 2 * longest), None)
        is_level = abs(np.median(value[at : at + 3]) - np.median(value[max(at - 3, 0) : at])) <= 8 * noise
        if size and is_level and 0 < after[0] <= 2 * longest:
            yield at, size
        elif goes_on:
            yield at, size or float(before[-1] + usual - after[0])
        elif in_one_file and not is_repeat and after[0] < before[-1] / 2:
            yield at, None


def _goes_on(time: Floats, value: Floats, at: int, noise: float) -> bool:
    """Whether the values after `at` follow on from those before, and do not belong where their times put them."""
    worn, next_ = np.median(value[max(at - 3, 0) : at]), np.median(value[at : at + 3])
    then = np.median(value[np.argsort(np.abs(time[:at] - time[at]), kind="stable")[:3]])
    return bool(abs(next_ - then) > max(3 * float(abs(next_ - worn)), 6 * noise))
