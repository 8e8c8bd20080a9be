"""What a comparison means, in a sentence or two."""

from __future__ import annotations

import pandas as pd

from fatigue_kernels._results.display import rounded
from fatigue_kernels._results.groups import is_of_groups, verdict_on_groups

#: Models within this much AIC of the best are about as well supported.
CLOSE = 2.0
#: Strengths that differ by less than this share are the same for practical purposes.
_SAME_STRENGTH = 0.05


def verdict(comparison: pd.DataFrame) -> str:
    """Which model the data support, and what the supported ones say of long lives.

    For a comparison of many series it counts how often each model ranks first. For a
    comparison of groups it says whether they differ, with a line for each finding.
    """
    if is_of_groups(comparison):
        return verdict_on_groups(comparison)
    ranked = comparison[comparison["rank"].notna()]
    if ranked.empty:
        return "No model with a likelihood could be fitted, so none is ranked."
    if comparison["model"].duplicated().any():
        wins = ranked.loc[ranked["rank"] == 1, "model"].value_counts()
        listed = ", ".join(f"{model} in {count:,}" for model, count in wins.items())
        return f"Of {wins.sum():,} series with a ranking, the lowest AIC goes to {listed}."
    ranked = ranked.sort_values("rank")
    return " ".join(filter(None, (_support(ranked), _strengths(ranked))))


def _support(ranked: pd.DataFrame) -> str:
    best, rivals = ranked.iloc[0], ranked.iloc[1:]
    if rivals.empty:
        return f"Only {best['model']} could be ranked, which says nothing of how well it fits."
    close = rivals[rivals["aic"] - best["aic"] < CLOSE]
    if close.empty:
        second, lead = rivals.iloc[0]["model"], rivals.iloc[0]["aic"] - best["aic"]
        text = f"The data support {best['model']}, {lead:.1f} in AIC ahead of {second}"
    else:
        text = (
            f"{best['model']} has the lowest AIC, but the data cannot tell it from "
            + " or ".join(close["model"])
        )
    if ranked["aicc"].notna().any():
        small_sample = ranked.sort_values("aicc").iloc[0]["model"]
        if small_sample != best["model"]:
            text += f"; allowing for the small sample (AICc), {small_sample} comes first"
    return text + "."


def strength_names(comparison: pd.DataFrame) -> pd.Series[str]:
    """What the column fatigue_limit holds in each row: a limit only if the model has one."""
    basis = comparison["fatigue_limit_basis"].fillna("").astype(str)
    return basis.where(basis.str.startswith("median strength"), "fatigue limit")


def _strengths(ranked: pd.DataFrame) -> str:
    """What the supported models say of long lives. Unlike quantities are never set in one span."""
    # A limit of zero is a model's way of saying that it found none.
    rows = ranked[(ranked["fatigue_limit"] > 0) & (ranked["aic"] - ranked["aic"].min() < CLOSE)]
    said = []
    for name, alike in rows.groupby(strength_names(rows), sort=False):
        low, high = (alike.sort_values("fatigue_limit").iloc[end] for end in (0, -1))
        if len(alike) == 1:
            said.append(f"The {name} is {_value(low)}.")
        elif high["fatigue_limit"] <= (1 + _SAME_STRENGTH) * low["fatigue_limit"]:
            said.append(f"The choice hardly moves the {name}: {_value(low)} to {_value(high)}.")
        else:
            said.append(f"The choice moves the {name} from {_value(low)} to {_value(high)}.")
    return " ".join(said)


def _value(row: pd.Series) -> str:
    beyond = ", extrapolated" if row.get("fatigue_limit_extrapolated", False) else ""
    return f"{rounded(float(row['fatigue_limit']))} ({row['model']}{beyond})"
