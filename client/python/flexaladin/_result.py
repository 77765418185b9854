"""The result of one analysis."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from flexaladin._objective import Array

if TYPE_CHECKING:
    import pandas as pd

_INFERENCE = ["std_error", "statistic", "p_value", "conf_low", "conf_high"]
_RATIOS = ["ratio", "ratio_low", "ratio_high"]


@dataclass(frozen=True)
class Result:
    """Check `status` and `warnings` before using the numbers.

    `table` has a dictionary for each coefficient, with the columns of coefficients.csv, and NaN
    where there is no number; `pandas.DataFrame(result.table)` takes it. `covariance` is None if the
    fit has none. `findings` has the other fields of result.json that are set, such as "summary",
    "curves", "term_tests" or "theta", and `frame` gives each table as a data frame. `message` is
    the whole Result of result.proto.
    """

    status: str
    model: str
    formula: str
    rows: int
    rounds: int
    repeated: bool
    warnings: list[str]
    table: list[dict[str, str | float]] = field(repr=False)
    covariance: Array | None = field(repr=False, compare=False)
    message: Any = field(repr=False, compare=False)

    @property
    def solution(self) -> Array:
        """The estimates alone, in the order of `table`."""
        return np.array([row["estimate"] for row in self.table], dtype=float)

    @property
    def findings(self) -> dict[str, Any]:
        return {
            described.name: _plain(value)
            for described, value in self.message.ListFields()
            if described.name not in ("coefficients", "covariance", "predictor")
        }

    def frame(self, name: str = "coefficients") -> "pd.DataFrame":
        """A table of result.json, such as "balance" or "curves", or "covariance". It needs pandas.

        The coefficients are indexed by their terms. A number that is absent is NaN, and a table
        that the analysis does not have is empty.
        """
        import pandas as pd

        terms = pd.Index([row["term"] for row in self.table], name="term")
        if name == "coefficients":
            return pd.DataFrame(self.table, terms).drop(columns="term", errors="ignore")
        if name == "covariance":
            has_none = self.covariance is None
            return pd.DataFrame() if has_none else pd.DataFrame(self.covariance, terms, terms)
        described = self.message.DESCRIPTOR.fields_by_name.get(name)
        if described is None or described.message_type is None:
            raise KeyError(f"a result has no table {name!r}")
        rows = self.findings.get(name, [])
        fields = described.message_type.fields
        numbers = [each.name for each in fields if _is_optional_number(each)]
        columns = [each.name for each in fields]
        table = pd.DataFrame([rows] if isinstance(rows, dict) else rows, columns=columns)
        table[numbers] = table[numbers].apply(pd.to_numeric)
        return table


def result_from(message: Any) -> Result:
    covariance = [
        [cell.number_value if cell.HasField("number_value") else math.nan for cell in row.values]
        for row in message.covariance
    ]
    return Result(
        message.status,
        message.model,
        message.formula,
        message.rows,
        message.rounds,
        message.repeated,
        list(message.warnings),
        [_row_of(coefficient) for coefficient in message.coefficients],
        np.array(covariance) if covariance else None,
        message,
    )


def training_of(message: Any) -> dict[str, Any] | None:
    """A result's TrainingSummary, if the run trained."""
    return _plain(message.training) if message.HasField("training") else None


def _row_of(coefficient: Any) -> dict[str, str | float]:
    estimate = coefficient.estimate
    row = {
        "term": coefficient.name,
        "estimate": math.copysign(math.inf, estimate) if coefficient.infinite else estimate,
    }
    for name in _INFERENCE + _RATIOS:
        row[name] = getattr(coefficient, name) if coefficient.HasField(name) else math.nan
    if coefficient.HasField("df"):
        row.update(df=coefficient.df, missing_information=coefficient.missing_information)
    return row


def _is_optional_number(described: Any) -> bool:
    kinds = (described.TYPE_DOUBLE, described.TYPE_UINT32)
    return bool(described.has_presence) and described.type in kinds


def _plain(value: Any) -> Any:
    """A message as a dictionary, with None for a number that is absent."""
    if isinstance(value, (str, bytes, int, float)):
        return value
    if not hasattr(value, "DESCRIPTOR"):
        return [_plain(item) for item in value]
    return {
        each.name: None
        if each.has_presence and not value.HasField(each.name)
        else _plain(getattr(value, each.name))
        for each in value.DESCRIPTOR.fields
    }
