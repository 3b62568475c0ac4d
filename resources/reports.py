"""Gathering from the lake what the reports show."""

from html import escape

from resources.lake import Lake
from resources.refit import Refit
from wearline.config.lake import LakeConfig
from wearline.report.figures import data_address


def version_report(refit: Refit) -> str:
    fleet = refit.fleet
    plots = fleet.kind.plots(fleet) if fleet.kind.plots else ()
    figures = [f'<h2>{escape(p.title)}</h2><img src="{data_address(p)}"><p>{escape(p.caption)}</p>' for p in plots]
    return f'<meta charset="utf-8"><h1>{fleet.name}</h1>{"".join(figures)}{fleet["rul_forecasts"].head(50).to_html()}'


def write_overview(lake: Lake, config: LakeConfig) -> None:
    pass
