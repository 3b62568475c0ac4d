"""The detector's tables."""

from wearline.tables.declaration import CYCLE, POINT, TIME, UNIT, Column, Table

_STATISTIC = Column(
    "statistic",
    "text",
    "What was scored: each reading, or a summary of each block of readings.",
    required=True,
    allowed=("raw", "mean", "max", "min"),
)
_BASELINE_ID = Column("baseline_id", "text", "A hash of the healthy baseline. It changes only if the baseline does.")
_SCORE = Column("score", "number", "The squared Mahalanobis distance from the healthy mean.", minimum=0)
_THRESHOLD = Column("threshold", "number", "The score that healthy readings seldom pass.", minimum=0)
_DIRECTION = Column("direction", "text", "Which way the leading feature has moved.", allowed=("up", "down"))
_LEADING = Column("leading_feature", "text", "The feature that adds most to the score.")

ANOMALY_SCORES = Table(
    "anomaly_scores",
    "One row for each reading, and for each summary of a block of readings: how far it lies from healthy ones.",
    (
        UNIT,
        POINT,
        CYCLE,
        _STATISTIC,
        TIME,
        _SCORE,
        _THRESHOLD,
        Column("is_exceeded", "boolean", "Whether the score is above the threshold."),
        Column("is_alarm", "boolean", "Whether enough of the latest scores are, by default 3 of 5."),
        _DIRECTION,
        _LEADING,
        Column("is_baseline", "boolean", "Whether the reading is itself part of the healthy baseline."),
        _BASELINE_ID,
    ),
    ("unit", "point", "statistic", "time"),
)
ANOMALY_BASELINES = Table(
    "anomaly_baselines",
    "One row for each healthy baseline and statistic: all that is needed to score a reading again.",
    (
        Column("baseline", "text", "Whose it is: `unit/point/cycle`, or the name of a shared one.", required=True),
        _STATISTIC,
        _BASELINE_ID,
        Column("healthy_readings", "integer", "The readings behind it."),
        Column("features", "text", "The features scored, in order, with commas between."),
        Column("constant_features", "text", "Features left out because they never varied while healthy."),
        Column("mean", "numbers", "Each feature's healthy mean."),
        Column("covariance", "numbers", "Their shrunk covariance, row by row."),
        Column("shrinkage", "number", "How far the correlations were shrunk towards zero.", minimum=0, maximum=1),
        _THRESHOLD,
        Column(
            "threshold_basis",
            "text",
            "What set the threshold.",
            allowed=("held_out", "hotelling", "chi_squared", "mean_plus_sd"),
        ),
        Column("reason", "text", "Why there is no baseline, if there is none."),
    ),
    ("baseline", "statistic"),
    versioned=True,
)
ANOMALY_STATES = Table(
    "anomaly_states",
    "One row for each unit and point: where its latest cycle stands, by the detector that is most alarmed.",
    (
        UNIT,
        POINT,
        CYCLE,
        Column("state", "text", "The verdict.", required=True, allowed=("normal", "exceeded", "alarm", "no_baseline")),
        Column("reason", "text", "Why there is no baseline, if there is none."),
        Column("statistic", "text", "The detector that the other columns come from.", allowed=_STATISTIC.allowed),
        Column("time", "time", "The time of its last score."),
        _SCORE,
        _THRESHOLD,
        _DIRECTION,
        _LEADING,
        Column("alarm_since", "time", "When the present alarm was raised."),
        _BASELINE_ID,
    ),
    ("unit", "point"),
    versioned=True,
)
ANOMALY_TABLES = (ANOMALY_SCORES, ANOMALY_BASELINES, ANOMALY_STATES)
