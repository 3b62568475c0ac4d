"""The tables of population life, which every kind publishes."""

from wearline.life.families import FAMILIES
from wearline.tables.declaration import INDICATOR, Column, Table
from wearline.tables.forecasts import PATH, PATH_KEY, SPAN

_GROUP = Column("life_group", "text", "The path's entries of `life_groups`, joined by '/'; `all` without them.")
_TIME_UNIT = Column("time_unit", "text", "The unit of ages and lives.")
_FIT = (
    Column("model", "text", "The path model."),
    Column("parameters", "text", "Its least-squares parameters as JSON, in the data's units, with t the age."),
    Column("covariance", "text", "Their variances and covariances as JSON, by pair of names."),
    Column("pseudo_life", "number", "The age at which the curve reaches the limit; null if it never does.", SPAN),
    Column("sigma", "number", "The deviation of a reading from the curve; at least that of rounding."),
    Column("r_squared", "number", "The share of the variance that the curve explains."),
    Column("durbin_watson", "number", "Near 2 where the path's residuals are independent, and lower where they run."),
    Column("has_correlated_residuals", "boolean", "Whether that is low at the 5 % level: errors are then understated."),
)
_QUANTILES = tuple(
    Column(name + suffix, "number", f"{what} by which {share} % of lives end; null if out of reach.", SPAN, minimum=0)
    for name, share in (("b10", 10), ("median", 50))
    for suffix, what in (("", "The age"), ("_p05", "Lower bound of the age"), ("_p95", "Upper bound of the age"))
)
_METHODS = ("two_stage", "mixed_effects")

PATH_MODEL_FITS = Table(
    "path_model_fits",
    "One row for each path and each of the six classical path models that fits its readings after age 0. "
    "Of more than 500 paths of an indicator, a seeded sample.",
    (
        *PATH,
        *_FIT,
        Column("aicc", "number", "Akaike's criterion, corrected for small samples. Lower is better."),
        Column("rank", "integer", "The model's place on this path by AICc, from 1."),
    ),
    (*PATH_KEY, "model"),
    versioned=True,
)
PSEUDO_FAILURE_TIMES = Table(
    "pseudo_failure_times",
    "One row for each path: the life with which it enters the life distributions.",
    (
        *PATH,
        _GROUP,
        Column("life", "number", "The age at failure, observed or extrapolated, or the age survived.", SPAN),
        Column("is_failure", "boolean", "Whether `life` counts as a failure, and not as a suspension."),
        Column(
            "basis",
            "text",
            "Where `life` comes from. A path with `no_life` began past its limit or has no age, and is not counted.",
            allowed=("observed", "extrapolated", "beyond_reach", "survived", "no_life"),
        ),
        Column("has_trend", "boolean", "Whether a line's slope towards the limit passes a one-sided 95 % t-test."),
        *_FIT,
        _TIME_UNIT,
    ),
    PATH_KEY,
    versioned=True,
)
LIFE_DISTRIBUTIONS = Table(
    "life_distributions",
    "One row for each indicator, group and life distribution, fitted to `pseudo_failure_times`. "
    "A group needs failures at two different ages.",
    (
        INDICATOR,
        _GROUP,
        Column("distribution", "text", "The family.", required=True, allowed=tuple(FAMILIES)),
        Column("rank", "integer", "Its place by AICc, from 1."),
        Column("selected", "boolean", "The better of lognormal and Weibull, unless a sound fit beats it by 2 in AICc."),
        Column("parameters", "text", "The maximum-likelihood parameters as JSON."),
        Column("log_likelihood", "number", "Log-likelihood at the fit."),
        Column("aicc", "number", "Akaike's criterion, corrected for small samples. Lower is better."),
        Column("failures", "integer", "Lives that count as failures."),
        Column("extrapolated_failures", "integer", "How many of those are pseudo failure times, not observed ones."),
        Column("suspensions", "integer", "Lives that count as survivals."),
        *_QUANTILES,
        Column("caution", "text", "Why the fit should not be relied on. Such a fit has no bounds."),
        _TIME_UNIT,
    ),
    ("indicator", "life_group", "distribution"),
    versioned=True,
)
POPULATION_FITS = Table(
    "population_fits",
    "One row for each indicator, group and method: how path parameters vary over the fleet, and the lives that follow. "
    "Of more than 1,000 paths, a seeded sample. A method whose fit breaks down numerically has no row.",
    (
        INDICATOR,
        _GROUP,
        Column("method", "text", "Lu and Meeker's two stages, or REML, which has no bounds.", allowed=_METHODS),
        Column("model", "text", "The path model."),
        Column("paths", "integer", "Paths behind the fit."),
        Column("limit", "number", "The limit that lives are counted to: the median of the paths' own."),
        Column("parameters", "text", "The mean of each parameter, as JSON."),
        Column("covariance", "text", "Their covariance over paths, less that due to noise, as JSON by pair of names."),
        Column("sigma", "number", "The pooled deviation of a reading."),
        Column("is_corrected", "boolean", "Whether Amemiya's correction had to keep a variance from going negative."),
        Column("never_share", "number", "The share of paths that never reach the limit.", minimum=0, maximum=1),
        *_QUANTILES,
        Column("disagrees", "boolean", "Whether the median is over 1.5 times off that of the selected distribution."),
        _TIME_UNIT,
    ),
    ("indicator", "life_group", "method"),
    versioned=True,
)
LIFE_CURVES = Table(
    "life_curves",
    "One row for each indicator, group, method and age: the share of new units that has failed by then.",
    (
        INDICATOR,
        _GROUP,
        Column(
            "method", "text", "The selected distribution, or a population fit.", allowed=("distribution", *_METHODS)
        ),
        Column("age", "number", "Time since the cycle began.", SPAN, required=True),
        Column("probability", "number", "The share failed.", required=True, minimum=0, maximum=1),
        Column("probability_p05", "number", "Its lower bootstrap bound.", minimum=0, maximum=1),
        Column("probability_p95", "number", "Its upper bootstrap bound.", minimum=0, maximum=1),
    ),
    ("indicator", "life_group", "method", "age"),
    versioned=True,
)
