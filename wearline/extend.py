"""All that a package needs to add a law or a kind of fleet. docs/extending.md shows how."""

from wearline.config import FleetConfig
from wearline.inputs import EVENTS_INPUT, UNITS_INPUT, Input
from wearline.laws import Law, LawFit, Prediction, ProfileLaw
from wearline.paths.indicators import as_indicators
from wearline.stages.fleet import Fleet
from wearline.stages.kind import Kind, Stage
from wearline.tables import POINT, TIME, UNIT, Column, Table
from wearline.tables.forecasts import INDICATORS

__all__ = [
    "EVENTS_INPUT", "INDICATORS", "POINT", "TIME", "UNIT", "UNITS_INPUT", "Column", "Fleet", "FleetConfig", "Input",
    "Kind", "Law", "LawFit", "Prediction", "ProfileLaw", "Stage", "Table", "as_indicators",
]  # fmt: skip
