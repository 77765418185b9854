"""Turns an analyst's keywords into the Analysis that the command line would send."""

from collections.abc import Iterable, Mapping
from typing import Any

from flexaladin._protocol import Analysis

# The flags that are kept in Analysis.other_options, in the command line's order. In another order
# the study would not be the one that a site has approved.
_OTHER_FLAGS = [
    "derived",
    "standardize",
    "l1_path",
    "folds",
    "impute",
    "label",
    "baseline",
    "ties",
    "split_at",
    "horizon",
    "effect_of",
    "ph_test",
    "thresholds",
    "epsilon",
    "delta",
    "bounds",
    "workload",
    "param",
    "start_from",
]
_DICTIONARIES = ("derived", "label", "param", "bounds")
_PLURALS = {"params": "param", "labels": "label"}


def analysis_from(
    name: str, flags: Mapping[str, Any], derived: Mapping[str, str], labels: Mapping[str, str]
) -> Any:
    """The analysis's own derived columns and labels come before the study's. Raises ValueError."""
    analysis = Analysis(name=name, model="custom" if flags.get("workload") else "")
    others: dict[str, Any] = {"derived": derived, "label": labels}
    for keyword, value in flags.items():
        flag = _PLURALS.get(keyword, keyword)
        if flag not in _OTHER_FLAGS:
            _set_field(analysis, flag, value)
        elif flag not in _DICTIONARIES:
            others[flag] = value
        elif value is not None:
            if not isinstance(value, Mapping):
                raise ValueError(f"{keyword} must be a dictionary, with no = in its keys")
            others[flag] = {**others.get(flag, {}), **value}
    for flag in _OTHER_FLAGS:
        if values := _values_of(flag, others.get(flag)):
            analysis.other_options.add(name=flag.replace("_", "-"), values=values)
    return analysis


def _set_field(analysis: Any, flag: str, value: Any) -> None:
    if flag == "name" or flag not in Analysis.DESCRIPTOR.fields_by_name:
        raise ValueError(f"an analysis has no flag {flag!r}")
    # A string would count as a list of its letters.
    listed = [value] if flag == "only_sites" and isinstance(value, str) else value
    try:
        analysis.MergeFrom(Analysis(**{flag: listed}))
    except (TypeError, ValueError):
        hint = '; a time is text, such as "30s"' if flag in ("deadline", "patience") else ""
        raise ValueError(f"{flag} cannot be {value!r}{hint}") from None


def _values_of(flag: str, value: Any) -> list[str]:
    if value is None or value is False:
        return []
    if flag in _DICTIONARIES:
        if any("=" in str(key) for key in value):
            raise ValueError(f"{flag} must be a dictionary, with no = in its keys")
        texts = {str(key): _text_of(each) for key, each in value.items()}
        return [f"{key}={text}" for key, text in sorted(texts.items())]
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [_text_of(each) for each in value]
    return [_text_of(value)]


def _text_of(value: Any) -> str:
    """A truth is spelt as in a study file, and a pair of bounds as LOW:HIGH."""
    if isinstance(value, (tuple, list)):
        return ":".join(map(str, value))
    return str(value).lower() if isinstance(value, bool) else str(value)
