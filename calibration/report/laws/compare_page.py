"""The page that `compare` writes."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from calibration.analysis.comparison.regression import REGRESSION
from calibration.analysis.comparison.result import FITTED, Comparison
from calibration.report.fits.rows import thinned
from calibration.report.laws import compare_tables as tables
from calibration.report.layout.blocks import (
    Block,
    Bullets,
    Facts,
    Folded,
    Section,
    Warnings,
    shortened_apart,
)
from calibration.report.layout.page import page
from calibration.report.layout.style import (
    INK,
    MODEL,
    MUTED,
    dot_key,
    line_key,
    new_figure,
    panel_grid,
    panel_letters,
    styled,
)

MOST_PANELS = 24
_LAW_COLOURS = ("#d9730d", "#2e9457", "#a34fb5")
_OTHERS = "#c3cad2"
_MARKERS = {"late": "s", "random": "^", "conditions": "D", "drive": "v", FITTED: "|"}


def compare_page(result: Comparison) -> str:
    study, colours = result.study, _colours(result)
    ranking: list[Block] = [
        tables.verdict(result),
        Warnings(result.warnings),
        "Every model was fitted afresh to the same training sets. Errors are on the check-ups "
        "held out, in SOH points (MAPE in per cent), as a mean over the splits; the maximum is "
        "over them all. The excess BIC and the time are those of the fit to all the data.",
        tables.ranking(result),
    ]
    splits: list[Block] = [
        Facts({split: f"holds out {held}" for split, held in result.splits.items()}),
        _errors_figure(result),
        Folded("RMSE by split, in points", [tables.by_split(result)]),
    ]
    decade: list[Block] = [
        "Each model's fit to all the data, run for ten years within the tested stresses. No "
        "measurement backs these curves: their spread is the cost of choosing a model.",
        _decades_figure(result, {k: v for k, v in colours.items() if k in result.fits}),
        tables.spread(result),
    ]
    factors: list[Block] = [
        "How many points of loss each stress makes between its lowest, median and highest tested "
        "value, with the others at their median, over a test of median length.",
        tables.factors(result),
    ]
    skipped = {", ".join(names): why for why, names in result.skipped_by_reason().items()}
    notes = [Folded(name, [Bullets(each)]) for name, each in result.notes.items()]
    sections = [
        Section("Ranking", ranking),
        Section("Errors by split", splits),
        Section("Models beside the data", _overlays(result, colours)),
        Section("After ten years", decade),
        Section("Stress factors", factors if len(result.stress_factors) else []),
        Section("Left out", [Bullets([f"{k}. {v}" for k, v in skipped.items()])] * bool(skipped)),
        Section("Notes on the models", notes),
    ]
    subtitle = f"{len(result.ranking)} models of {study.cell.name}, on {study.provenance} data"
    return page(f"Model comparison: {study.name}", sections, subtitle)


def _colours(result: Comparison) -> dict[str, str]:
    """For the models that are drawn: the physics, the best laws and the regression."""
    physics = tables.physics_name(result)
    others = (name for name in result.fits if name != physics)
    colours = {physics or "": MODEL, **dict(zip(others, _LAW_COLOURS, strict=False))}
    return {k: v for k, v in (colours | {REGRESSION: MUTED}).items() if k in result.soh[FITTED]}


def _overlays(result: Comparison, colours: Mapping[str, str]) -> list[Block]:
    """A figure for each split but the random one, whose curves are all but the fitted ones."""
    blocks: list[Block] = []
    for split in (*(name for name in result.splits if name != "random"), FITTED):
        heading = "Fitted to all the data"
        if split != FITTED:
            heading = f"Predicted, holding out {result.splits[split]}"
        figure = _overlay_figure(result, split, colours, heading)
        blocks += [Folded(heading, [figure])] if blocks else [f"{heading}:", figure]
    return blocks


@styled()
def _overlay_figure(
    result: Comparison, split: str, colours: Mapping[str, str], about: str
) -> Figure:
    frame = result.study.checkups.frame
    names = frame.condition[result.held[split]].unique()
    shown = names[np.unique(np.linspace(0, len(names) - 1, MOST_PANELS).round().astype(int))]
    figure, panels = panel_grid(len(shown), about)
    predicted = {name: soh for name, soh in result.soh[split].items() if name in colours}
    held = result.held[split] & (split != FITTED)
    titles = shortened_apart(shown, panel_letters(panels[0]))
    for axes, name, title in zip(panels, shown, titles, strict=True):
        rows = frame[frame.condition == name]
        dated = rows.days.notna().all()
        rows = rows.assign(age=rows.days if dated else rows.efc.fillna(rows.days))
        age = thinned(rows.sort_values("age", kind="stable")).age
        for out, face in ((False, INK), (True, "white")):
            at = age.index[held[age.index] == out]
            axes.plot(age[at], 100 * frame.soh[at], "o", ms=2.8, mec=INK, mew=0.6, mfc=face)
        # Replicates may differ in their conditions, so the line follows the longest-lived.
        path = age.index[frame.cell[age.index] == frame.cell[age.index[-1]]]
        for model, soh in predicted.items():
            axes.plot(age[path], 100 * soh[path], color=colours[model], linewidth=1.1)
        axes.set_title(title, size=8.5)
        axes.set_xlabel("days" if dated else "EFC", size=8)
    key = [dot_key("fitted to"), *[dot_key("held out", "white")] * bool(held.any())]
    key += [line_key(name, colours[name]) for name in predicted]
    figure.legend(handles=key, loc="upper left", ncols=len(key), fontsize=8)
    if len(shown) < len(names):
        figure.text(1, 0, f"{len(shown)} of {len(names)} conditions", ha="right", color=MUTED)
    return figure


@styled()
def _errors_figure(result: Comparison) -> Figure:
    ranking = result.ranking
    figure = new_figure(1.1 + 0.22 * len(ranking), "Each model's RMSE in each split")
    axes, places = figure.subplots(), np.arange(len(ranking))
    axes.barh(places, ranking.held_out_rmse, 0.6, color="#cfe3f5", label="held out, mean")
    for split in (*result.splits, FITTED):
        errors, marker = ranking[f"{split}_rmse"], _MARKERS[split]
        axes.plot(errors, places, marker, color=INK, ms=4.5, mew=0.8, mfc="none", label=split)
    axes.set_yticks(places, ranking.model)
    axes.set(xlabel="RMSE (points)", xlim=0, ylim=(len(ranking) - 0.4, -0.6))
    figure.legend(loc="outside upper left", ncols=6)
    return figure


@styled()
def _decades_figure(result: Comparison, colours: Mapping[str, str]) -> Figure:
    figure = new_figure(3.4, "Each model's SOH over ten years")
    scenarios = result.ten_years.groupby("scenario", sort=False)
    panels = figure.subplots(1, scenarios.ngroups, squeeze=False)[0]
    for axes, (scenario, rows) in zip(panels, scenarios, strict=True):
        for name in result.fits:
            named = name in colours
            style = {"color": colours.get(name, _OTHERS), "linewidth": 1.6 if named else 0.7}
            axes.plot(rows.year, 100 * rows[name], zorder=2 + named, **style)
        axes.set_title(str(scenario), size=8.5)
        axes.set_xlabel("Years")
        lowest = np.nanmin(rows[list(result.fits)].to_numpy(float), initial=0.99)
        axes.set_ylim(100 * (1.05 * lowest - 0.05), 100 * (1.05 - 0.05 * lowest))
    panels[0].set_ylabel("SOH (%)")
    others = {"the others": _OTHERS} if len(result.fits) > len(colours) else {}
    key = [line_key(name, colour) for name, colour in {**colours, **others}.items()]
    figure.legend(handles=key, loc="outside upper left", ncols=5)
    return figure
