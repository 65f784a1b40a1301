"""A mechanism study boiled down to short tables and sentences, for the terminal and the page."""

from collections.abc import Iterator

import pandas as pd

from calibration.analysis.mechanisms.driving import BASES
from calibration.analysis.mechanisms.losses import sei_control
from calibration.analysis.mechanisms.study import MechanismStudy
from calibration.report.layout.names import readable, title

BASE_NAMES = {"cycle": "cycle", "day": "day", "ah": "Ah"}
_PLURALS = {"cycle": "cycles", "day": "days", "ah": "Ah"}
MATCH_NAMES = {"rms": "RMS", "depth": "depth", "throughput": "throughput"}


def ends(losses: pd.DataFrame) -> pd.DataFrame:
    """The last simulated row of each duty."""
    return losses.dropna(subset="soh").drop_duplicates("duty", keep="last").set_index("duty")


def _formatted(table: pd.DataFrame, form: str, **others: str) -> pd.DataFrame:
    table.attrs["formats"] = dict.fromkeys(table.select_dtypes("float"), form) | others
    return table


def loss_table(losses: pd.DataFrame) -> pd.DataFrame:
    last = ends(losses)
    by_cause = last.filter(regex="^loss_").rename(columns=lambda name: name.removeprefix("loss_"))
    leading = zip(by_cause.idxmax(axis=1), (row for _, row in last.iterrows()), strict=True)
    table = pd.DataFrame(
        {
            "Duty": last.index,
            "Loss (points)": 100 * last.loss,
            "Largest cause": [_share(cause, row) for cause, row in leading],
            "Lithium (%)": 100 * last.lli,
            "Anode (%)": 100 * last.lam_ne,
            "Cathode (%)": 100 * last.lam_pe,
        }
    )
    table = table.drop(columns=[n for n in ("Anode (%)", "Cathode (%)") if not table[n].any()])
    if "sei_diffusion_share" in losses:
        shares = losses.groupby("duty", sort=False).sei_diffusion_share
        table["Solvent SEI control"] = [
            " to ".join(dict.fromkeys(map(sei_control, pair)))
            for pair in shares.agg(["first", "last"]).loc[last.index].to_numpy()
        ]
    return _formatted(table, "z.2f")


def _share(cause: str, row: pd.Series) -> str:
    if not row.loss > 1e-6:
        return ""
    known = f"low_{cause}" in row
    interval = f", {row[f'low_{cause}']:z.0%} to {row[f'high_{cause}']:z.0%}" if known else ""
    return f"{title(cause)} ({row[f'loss_{cause}'] / row.loss:.0%}{interval})"


def refit_table(refits: pd.DataFrame) -> pd.DataFrame:
    worse = refits.conditions_worse.astype(str) + " of " + refits.conditions.astype(str)
    table = pd.DataFrame(
        {
            "Removed": refits.removed.map(title),
            "Fitted RMSE": refits.fitted_rmse,
            "Held-out RMSE": refits.held_out_rmse,
            "Held-out, all SOH": refits.held_out_rmse_all,
            "Conditions worse": worse.where(refits.verdict != "", ""),
            "Verdict": refits.verdict,
        }
    )
    if refits.held_out_rmse.equals(refits.held_out_rmse_all):
        table = table.drop(columns="Held-out, all SOH")
    return _formatted(table, ".2f")


def sensitivity_table(indices: pd.DataFrame) -> pd.DataFrame:
    """The two parameters that matter most in each duty."""
    rows = []
    for duty, group in indices.groupby("duty", sort=False):
        most = group.nlargest(2, "total").query("total >= 0.01")
        named = (f"{readable(each.parameter)} ({each.total:.2f})" for each in most.itertuples())
        rows.append((duty, ", ".join(named)))
    return pd.DataFrame(rows, columns=["Duty", "Most influential (total Sobol' index)"])


def drive_table(drive: pd.DataFrame) -> pd.DataFrame:
    fades = {f"Points per 100 {unit}": f"fade_per_{base}" for base, unit in _PLURALS.items()}
    ratios = {f"Drive per {BASE_NAMES[base]}": f"drive_ratio_per_{base}" for base in BASES}
    table = pd.DataFrame(
        {
            "°C": drive.temperature_c.map("{:g}".format),
            "Drive, or CC matched on": drive.match.map(lambda m: MATCH_NAMES.get(m, m)),
            "RMS (C)": drive.rms_c,
            "Depth": drive.depth,
            **{header: 100 * drive[name] for header, name in fades.items()},
            **{h: (drive[name] - 1).where(drive.match != "drive") for h, name in ratios.items()},
        }
    )
    forms = dict.fromkeys(ratios, "+z.0%") | dict.fromkeys(fades, "#.3g")
    return _formatted(table, ".2f", **forms)


def findings(study: MechanismStudy) -> Iterator[str]:
    tables = study.tables
    if "losses" in tables:
        yield from _leading_causes(ends(tables["losses"]))
    if "refits" in tables:
        yield from _verdicts(tables["refits"])
    if "maps" in tables:
        yield from _extremes(tables["maps"], study)
    if "drive" in tables:
        yield from _drive_answer(tables["drive"])


def _leading_causes(last: pd.DataFrame) -> Iterator[str]:
    aged = last[last.loss > 1e-6]
    if len(aged):
        leaders = aged.filter(regex="^loss_").idxmax(axis=1).str.removeprefix("loss_")
        for cause, duties in leaders.groupby(leaders, sort=False):
            yield f"{title(cause)} is the largest cause of loss in {', '.join(duties.index)}."
        unsure = [duty for duty, cause in leaders.items() if _has_a_rival(aged.loc[duty], cause)]
        if unsure:
            yield (
                "The data cannot tell the largest cause from the next in "
                f"{', '.join(map(str, unsure))}: their 90 % intervals overlap."
            )


def _has_a_rival(row: pd.Series, cause: str) -> bool:
    others = row.filter(regex="^high_").drop(f"high_{cause}", errors="ignore")
    return bool(len(others) and others.max() > row[f"low_{cause}"])


def _verdicts(refits: pd.DataFrame) -> Iterator[str]:
    effects = {"needed": "worse", "not needed": "about as well", "harmful": "better"}
    for verdict, effect in effects.items():
        if names := list(map(readable, refits.removed[refits.verdict == verdict])):
            which = names[0] if len(names) == 1 else f"any one of {', '.join(names)}"
            yield f"Held-out check-ups are predicted {effect} without {which}."


def _extremes(maps: pd.DataFrame, study: MechanismStudy) -> Iterator[str]:
    known = maps.dropna(subset="loss")
    for stored, points in known.groupby(known["map"] == "storage", sort=False):
        worst = points.loc[points.loss.idxmax()]
        if stored:
            where = f"{study.scenario.days:g} days of storage", f"{worst.soc:.0%} SOC"
        else:
            where = f"{study.scenario.efc:g} EFC", f"{worst.c_rate:g}C and {worst.depth:.0%} depth"
        yield (
            f"Across the maps, {where[0]} cost {100 * points.loss.min():z.1f} to "
            f"{100 * worst.loss:z.1f} points, most at {worst.temperature_c:g} °C, {where[1]}"
            + (" (an extrapolation)." if worst.extrapolated else ".")
        )


def _drive_answer(drive: pd.DataFrame) -> Iterator[str]:
    for _, row in drive[drive.match == "rms"].dropna().iterrows():
        changes = (f"{row[f'drive_ratio_per_{b}'] - 1:+z.0%} per {BASE_NAMES[b]}" for b in BASES)
        yield (
            f"At {row.temperature_c:g} °C the drive's fade differs from that of constant current "
            f"at the same RMS by {', '.join(changes)}."
        )
