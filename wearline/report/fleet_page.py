"""One version of one fleet as a page."""

from collections.abc import Callable, Iterable

import pandas as pd

from wearline.charts.figures import Plot, data_address
from wearline.measures.clock import describe_time
from wearline.paths.sample import is_typical
from wearline.report import findings, worth
from wearline.report.evidence_plots import backtest_plots, spares_plots
from wearline.report.pages import render
from wearline.report.paths_plot import MOST_INTERVALS, paths_plot
from wearline.report.plan_data import listed_units, plan_data
from wearline.report.tracks import by_urgency
from wearline.report.unit_data import unit_data
from wearline.stages.fleet import Fleet
from wearline.stages.life_tables import plots as life_plots


def fleet_page(fleet: Fleet, version: str, warn: Callable[[str], None]) -> str:
    forecasts, weights, backtests = fleet.of_all_units("rul_forecasts"), fleet["model_weights"], fleet["backtests"]
    selection = fleet["model_selection"]
    models = findings.model_table(selection[is_typical(fleet.sample, selection["unit"])], weights, backtests)

    def figures(*sources: Callable[[Fleet], Iterable[Plot]] | None) -> list[dict[str, str]]:
        return [figure for source in sources if source for figure in _figures(fleet, source, warn)]

    rows, costs = listed_units(fleet), fleet["policy_costs"]
    charted = fleet.whole.with_units(_to_chart(forecasts, rows)) if fleet.whole else fleet
    per, policies = worth.policy_rows(costs, fleet.time_unit)
    return render(
        "fleet.html",
        fleet=fleet,
        version=version,
        as_of=describe_time(fleet.as_of, fleet.dated),
        summary=findings.status_sentence(forecasts),
        basis=worth.basis_sentence(fleet),
        cautions=findings.cautions(forecasts, backtests),
        worth=worth.worth_sentences(costs, fleet.time_unit) or [worth.why_no_replay(fleet)],
        per=per,
        policies=policies,
        spares=worth.spares_sentence(fleet),
        spares_figures=figures(spares_plots),
        selection=findings.selection_sentences(models, weights, backtests) + findings.sample_sentences(fleet.sample),
        models=models.to_dict("records"),
        backtest_figures=figures(backtest_plots),
        fleet_figures=figures(lambda _: filter(None, [paths_plot(charted)]), life_plots, fleet.kind.plots),
        plans=[plan_data(fleet, rows)],
        details=unit_data(charted, rows),
    )


def _to_chart(forecasts: pd.DataFrame, listed: pd.DataFrame) -> list[str]:
    """In turn, one unit that has reached its limit and several that still run."""
    nearest = by_urgency(forecasts[forecasts["status"] != "limit_reached"])["unit"][:MOST_INTERVALS]
    is_reached = listed["status"] == "limit_reached"
    rest = listed["unit"].iloc[(listed.groupby(is_reached).cumcount() * (1 + 4 * is_reached)).argsort(kind="stable")]
    return list(dict.fromkeys([*nearest, *rest]))


def _figures(
    fleet: Fleet, source: Callable[[Fleet], Iterable[Plot]], warn: Callable[[str], None]
) -> list[dict[str, str]]:
    """A plot that cannot be drawn is reported, on the page too. It must not hold the forecasts back."""
    figures = []
    try:
        for plot in source(fleet):
            figures.append({"title": plot.title, "caption": plot.caption, "address": data_address(plot)})
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        fault = f"A plot of the report could not be drawn ({type(error).__name__}: {error}). The tables are whole."
        warn(fault)
        figures.append({"title": "Missing plot", "caption": fault, "address": ""})
    return figures
