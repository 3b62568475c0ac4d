"""The tables that a fatigue fleet makes."""

from dataclasses import replace

from wearline.tables import Column, Table
from wearline.tables.declaration import CYCLE, POINT, TIME, UNIT
from wearline.tables.forecasts import MODEL, SPAN

PHASE = Column(
    "phase",
    "text",
    "What the model calls failure: a first crack, or a crack of the critical depth. The two cannot be compared.",
    allowed=("initiation", "propagation"),
)
SCENARIO = Column("scenario", "text", "The future assumed: `as_logged`, or a name from `scenarios`.", required=True)
WHOLE = Column("is_whole_unit", "boolean", "Whether the row is for the first failure among the unit's parts.")
_SPAN = (
    Column("start", "time", "When it begins.", required=True),
    Column("end", "time", "When it ends.", required=True),
)

LOAD_CYCLES = Table(
    "load_cycles",
    "One row for each rainflow cycle or half cycle, or for each class of them where they came counted or classed.",
    (
        UNIT,
        POINT,
        Column("start", "time", "The start of the period over which a class is spread; a lone cycle's `time`."),
        replace(TIME, meaning="The cycle's second reversal, or the end of a class's period."),
        Column("stress_range_mpa", "number", "Greatest less least stress.", "MPa", True, minimum=0),
        Column("mean_stress_mpa", "number", "Halfway between them.", "MPa", True),
        Column("count", "number", "1 for a closed cycle, 0.5 for one still open, or a class's total.", "", True),
    ),
)
LOAD_COVERAGE = Table("load_coverage", "One row for each period whose loads are on record.", (UNIT, POINT, *_SPAN))
LOAD_GAPS = Table(
    "load_gaps",
    "One row for each period whose loads are estimated. A gap is filled at the unit's usual loading, not with zero.",
    (
        UNIT,
        POINT,
        *_SPAN,
        Column("duration", "number", "Its length.", SPAN),
        Column(
            "cause",
            "text",
            "Service before the record began; no samples; or two counted periods that overlap, shared out by time.",
            allowed=("before_record", "gap", "overlap"),
        ),
    ),
)
FATIGUE_DAMAGE = Table(
    "fatigue_damage",
    "One row for each part, model and step of time, from new to the end of the forecast.",
    (
        UNIT,
        POINT,
        CYCLE,
        MODEL,
        PHASE,
        TIME,
        Column("is_forecast", "boolean", "Whether the time lies after the unit's last reading."),
        Column("cycles", "number", "Load cycles since the part was new, gaps filled."),
        Column("miner_fraction", "number", "The median share of life used. It reaches 1 at failure.", minimum=0),
        Column("damage_p05", "number", "5 % quantile of the damage index.", minimum=0, maximum=1),
        Column("damage_p50", "number", "Its median. For a crack it is (a − a0)/(aC − a0).", minimum=0, maximum=1),
        Column("damage_p95", "number", "Its 95 % quantile.", minimum=0, maximum=1),
        Column("characteristic_damage", "number", "Its quantile at 1 − `inspection_risk`.", minimum=0, maximum=1),
        Column("crack_depth_mm", "number", "The median depth, up to the critical one.", "mm"),
    ),
    ("unit", "point", "cycle", "model", "time"),
)
LIFE_STATUSES = ("ok", "limit_reached", "below_endurance_limit", "below_threshold", "no_cycles", "needs_input", "error")
FATIGUE_LIVES = Table(
    "fatigue_lives",
    "One row for each part in service, model and scenario: its remaining life, given that it has survived so far.",
    (
        UNIT,
        POINT,
        WHOLE,
        MODEL,
        PHASE,
        SCENARIO,
        Column("is_published", "boolean", "Whether this model is the one behind `rul_forecasts`."),
        Column("status", "text", "What can be said.", required=True, allowed=LIFE_STATUSES),
        Column("reason", "text", "Explains any status but `ok`, and what was assumed for this unit."),
        Column("cautions", "text", "Weak points of the settings."),
        Column("calibration", "text", "What set the interval's width: `inspections`, `stated_spreads`, "
               "`load_variation` or, with no width, `fixed_inputs`."),
        replace(TIME, meaning="The last reading or inspection. Remaining life counts from here.", required=False),
        Column("age", "number", "Time since the part was new.", SPAN),
        Column("cycles", "number", "Load cycles since then, gaps filled."),
        Column("unlogged_share", "number", "The share of that time whose loads are estimated.", minimum=0, maximum=1),
        Column("miner_fraction", "number", "The median share of life used.", minimum=0),
        Column("damage", "number", "The median damage index.", minimum=0, maximum=1),
        Column("crack_depth_mm", "number", "The median depth of the crack.", "mm"),
        Column("failed_probability", "number", "The chance of failure by now, were survival not assumed."),
        *(
            Column(f"rul{name}_p{level}", "number", f"{int(level)} % quantile of life left; null if endless.", unit)
            for name, unit in (("", SPAN), ("_cycles", "cycles"), ("_km", "km"))
            for level in ("05", "50", "95")
        ),
        Column("characteristic_life", "number", "Time until the characteristic damage reaches 1.", SPAN),
        Column("first_failure_share", "number", "The share of trajectories in which this part is the first to fail."),
        Column("cycles_per_time", "number", "The future rate of cycles."),
        Column("km_per_time", "number", "The future rate of travel."),
        Column("rul_quantiles", "numbers", "Remaining life at 0.1, 0.5, 1, 2.5, 5, 10, 15, ... 95, 97.5, 99, 99.5 and "
               "99.9 %; infinite if endless.", SPAN),
        Column("samples", "integer", "The trajectories behind the forecast: those that have survived."),
        Column("seed", "integer", "Their random state."),
    ),
    ("unit", "point", "is_whole_unit", "model", "scenario"),
    versioned=True,
)  # fmt: skip
FATIGUE_PROBABILITIES = Table(
    "fatigue_probabilities",
    "One row for each row of `fatigue_lives` with a forecast, and each horizon of `failure_probabilities`.",
    (
        UNIT,
        POINT,
        WHOLE,
        MODEL,
        PHASE,
        SCENARIO,
        Column("horizon", "number", "Time ahead of the last reading.", SPAN, required=True),
        Column("horizon_cycles", "number", "The same in load cycles."),
        Column("horizon_km", "number", "The same in distance.", "km"),
        Column("probability", "number", "The chance of failure within it.", required=True, minimum=0, maximum=1),
    ),
    ("unit", "point", "is_whole_unit", "model", "scenario", "horizon"),
    versioned=True,
)
FATIGUE_FITS = Table(
    "fatigue_fits",
    "One row for each life of a part and each parameter that its own inspections or failure give, with no prior.",
    (
        UNIT,
        POINT,
        CYCLE,
        Column("parameter", "text", "The key that is estimated. Paris values are in mm and MPa.", required=True),
        Column("estimate", "number", "Its best value.", required=True),
        Column("log_se", "number", "The standard error of its logarithm, where it comes from depths."),
        Column("is_lower_bound", "boolean", "Whether the part has not failed, so that the true value is higher."),
    ),
    ("unit", "point", "cycle", "parameter"),
    versioned=True,
)
FATIGUE_SPREADS = Table(
    "fatigue_spreads",
    "One row for each parameter fitted on three or more lives: the lognormal to put in the configuration.",
    (
        FATIGUE_FITS["parameter"],
        Column("median", "number", "The fleet's median."),
        Column("log_sd", "number", "The spread of its logarithm between parts, net of the errors of the fits."),
        Column("lives", "integer", "The lives behind it."),
    ),
    ("parameter",),
    versioned=True,
)
