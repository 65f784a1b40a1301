"""The page that shows which parameters the data determine."""

from matplotlib.figure import Figure

from calibration.analysis.identifiability import NUDGE, THRESHOLD, Identifiability
from calibration.report.layout.blocks import Bullets, Section
from calibration.report.layout.names import in_words, title
from calibration.report.layout.page import page
from calibration.report.layout.style import MODEL, MUTED, new_figure, panel_grid, styled

_HEADERS = {"low": "90 % from", "high": "to", "sensitivity_points": "Sensitivity"}


def identifiability_page(found: Identifiability) -> str:
    table = found.parameters.rename(columns=lambda name: _HEADERS.get(name, name.capitalize()))
    table.insert(len(table.columns), "Key", table.Parameter)
    table["Parameter"] = table.Parameter.map(title)
    profiles = (
        "Each curve shows how much worse the fit becomes when one parameter is moved and the "
        "others are refitted. Values under the dashed line are within its 90 % limits."
    )
    sensitivity = (
        "Sensitivity is the root mean square change of SOH, in points, when one parameter alone "
        f"moves by {NUDGE:.0%} of its range. A missing limit lies beyond the bounds."
    )
    sections = [
        Section("Findings", [Bullets(in_words(found.findings, found.fit))]),
        Section("Profile likelihoods", [profiles, profiles_figure(found), sensitivity, table]),
        Section("Correlations", [correlations_figure(found)]),
    ]
    return page(f"What the data determine: {found.fit.name}", sections)


@styled()
def profiles_figure(found: Identifiability) -> Figure:
    logarithmic = {each.name for each in found.fit.model.parameters if each.log}
    figure, panels = panel_grid(
        len(found.parameters), "The profile likelihood of each parameter", "Deviance"
    )
    for axes, row in zip(panels, found.parameters.itertuples(), strict=True):
        curve = found.profiles[found.profiles.parameter == row.parameter]
        axes.plot(curve.value, curve.deviance, ".-", color=MODEL)
        axes.plot(row.value, 0, "o", color=MODEL)
        axes.axhline(THRESHOLD, color=MUTED, linestyle="--", linewidth=0.8)
        axes.set_ylim(min(curve.deviance.min(), 0) - 0.4, 3 * THRESHOLD)
        axes.set_title(title(row.parameter).replace(" of ", "\nof ", 1))
        axes.set_xlabel("" if row.unit == "1" else row.unit)
        if row.parameter in logarithmic and curve.value.max() > 10 * curve.value.min():
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
            axes.locator_params(axis="x", numticks=4)
            axes.minorticks_off()
    return figure


@styled()
def correlations_figure(found: Identifiability) -> Figure:
    names = list(found.correlations.index)
    figure = new_figure(1.5 + 0.3 * len(names), "Rank correlations between the parameters")
    axes = figure.subplots()
    image = axes.imshow(found.correlations, cmap="RdBu_r", vmin=-1, vmax=1, interpolation="none")
    axes.set_yticks(range(len(names)), [f"{title(name)}  {i}" for i, name in enumerate(names, 1)])
    axes.set_xticks(range(len(names)), [str(i + 1) for i in range(len(names))])
    figure.colorbar(image, label="Rank correlation")
    return figure
