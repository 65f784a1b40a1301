"""What a calibration amounts to, in a few sentences."""

import numpy as np
import pandas as pd

from calibration.fitting.fit import Fit
from calibration.fitting.objective import END_OF_LIFE
from calibration.report.causes import cause_shares
from calibration.report.rows import final_losses, rmse
from p2d_ageing.physics.model import PhysicsModel

# By the RMSE as a share of the root mean square loss that was measured.
_GRADES = ((0.1, "closely"), (0.3, "roughly"), (np.inf, "poorly"))
_PROVENANCES = {
    "reconstructed": "The data are reconstructed, not measured, so errors may look too small.",
    "synthetic": "The data are synthetic: nothing here describes a real cell.",
}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def verdict(fit: Fit, rows: pd.DataFrame) -> list[str]:
    """Paragraphs: how well the model fits, and what it blames."""
    return [
        " ".join(filter(None, [_agreement(fit, rows), _worst_condition(fit)])),
        "These are fitted errors: the model was tuned on the same check-ups, so expect forecasts "
        "to be worse. “p2d-ageing compare” measures by how much.",
        *filter(None, [_leading_causes(fit, rows)]),
    ]


def provenance_warning(fit: Fit) -> list[str]:
    return [_PROVENANCES[fit.provenance]] if fit.provenance in _PROVENANCES else []


def _agreement(fit: Fit, rows: pd.DataFrame) -> str:
    scored = rows[rows.aged & rows.soh.notna()]
    if failed := int(scored.predicted.isna().sum()):
        return f"Do not rely on this fit: it cannot simulate {failed} of its own check-ups."
    healthy = scored[scored.soh >= END_OF_LIFE]
    judged = healthy if len(healthy) else scored
    error, loss = rmse(judged.residual), rmse(100 * (1 - judged.soh))
    grade = next(word for limit, word in _GRADES if not error / max(loss, 1e-9) > limit)
    reach = f" down to {END_OF_LIFE:.0%} SOH" if len(judged) < len(scored) else ""
    text = (
        f"The model follows the {fit.provenance} check-ups {grade}{reach}: it is off by "
        f"{error:.2f} points of SOH where the cells lost {loss:.1f} (both root mean square)."
    )
    if reach:
        text += (
            f" Below that, where check-ups count less, it is off by {fit.errors['below'].rmse:.1f}."
        )
    if len(scored) <= len(fit.bounds):
        text += " That proves little, with no more check-ups than fitted parameters."
    return text


def _worst_condition(fit: Fit) -> str:
    errors = pd.Series({name: each.rmse for name, each in fit.condition_errors.items()}).dropna()
    if len(errors) < 2:
        return ""
    return f"It fits “{errors.idxmax()}” worst, at {errors.max():.2f} points."


def _leading_causes(fit: Fit, rows: pd.DataFrame) -> str:
    shares = cause_shares(final_losses(rows))
    if not isinstance(fit.model, PhysicsModel) or shares.empty or len(shares) < 2:
        return ""
    leaders = (f"{each.idxmax()} in {kind} ({each.max():.0%})" for kind, each in shares.items())
    return f"In the model, the largest cause of loss is {' and '.join(leaders)}."
