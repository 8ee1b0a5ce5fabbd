"""Turns the results of statsmodels and SciPy, and data frames, into estimates."""

from __future__ import annotations

import contextlib
import math
import numbers
import re
import sys
import warnings
from typing import Any

from quadrat_values import FiniteNumbers, plain

ESTIMATE_COLUMNS = {"estimate", "coef", "coef."}
# SciPy's results whose statistic is itself an estimate.
ESTIMATING_TESTS = {"PearsonRResult", "BinomTestResult"}


def from_model(fit: Any, level: float) -> dict[str, Any]:
    """A statsmodels fit, with the intervals and p-values that it gives itself."""
    estimates = list(fit.params)
    names = fit.params.index if hasattr(fit.params, "iloc") else fit.model.data.param_names
    if len(names) != len(estimates) or getattr(fit.params, "ndim", 1) != 1:
        names = []
    table = {"term": [str(name) for name in names], "estimate": estimates}
    # A penalised fit has no standard errors.
    with contextlib.suppress(AttributeError, NotImplementedError):
        ends = sys.modules["numpy"].asarray(fit.conf_int(alpha=1 - level))
        table.update(se=list(fit.bse), p_value=list(fit.pvalues))
        table.update(lower=list(ends[:, 0]), upper=list(ends[:, 1]))
    # A mixed model's further `params` are variances in units of the residual one.
    count = len(getattr(fit, "fe_params", estimates))
    table = {name: column[:count] for name, column in table.items()}
    search = getattr(fit, "mle_retvals", None) or {}
    is_converged = getattr(fit, "converged", search.get("converged", True))
    return {**table, "converged": bool(is_converged)}


def from_test(test: Any, level: float) -> dict[str, Any]:
    """One test of SciPy or statsmodels. Without an estimate, there is only a p-value."""
    record = {"p_value": test.pvalue}
    if hasattr(test, "effect") and hasattr(test, "sd"):
        lower, upper = test.conf_int(alpha=1 - level).T
        record.update(estimate=test.effect, se=test.sd, lower=lower, upper=upper)
        return {field: sys.modules["numpy"].ravel(items) for field, items in record.items()}
    interval = getattr(test, "proportion_ci", getattr(test, "confidence_interval", None))
    if type(test).__name__ in ESTIMATING_TESTS or hasattr(test, "correlation"):
        record["estimate"] = test.statistic
    elif hasattr(test, "_standard_error"):
        record.update(estimate=test._estimate, se=test._standard_error)
    if "estimate" in record and callable(interval):
        record["lower"], record["upper"] = interval(confidence_level=level)
    return record


def from_line(fit: Any, level: float) -> dict[str, Any]:
    """SciPy's `linregress`. It does not give its degrees of freedom, but they follow from r."""
    student = sys.modules["scipy.stats"].t
    fields: dict[str, Any] = dict(fit._asdict())
    if not (fit.stderr > 0 and fit.rvalue != 0):
        return fields
    df = round((fit.slope / fit.stderr) ** 2 * (1 - fit.rvalue**2) / fit.rvalue**2)
    for name, se in (("slope", fit.stderr), ("intercept", fit.intercept_stderr)):
        value = fields[name]
        half_width = student.ppf(0.5 + level / 2, df) * se
        p_value = 2 * student.sf(abs(value / se), df) if se > 0 else math.nan
        ends = {"lower": value - half_width, "upper": value + half_width}
        fields[name] = {"estimate": value, "se": se, "p_value": p_value, **ends}
    return fields


def with_named_ends(table: Any, level: float) -> Any:
    """Renames the columns `[0.025` and `0.975]` of a statsmodels summary."""
    ends = [name for name in table.columns if re.fullmatch(r"\[0\.\d+|0\.\d+\]", str(name))]
    if len(ends) != 2:
        return table
    own_level = round(float(ends[1][:-1]) - float(ends[0][1:]), 9)
    if abs(own_level - level) > 1e-8:
        text = f"its interval has the level {own_level}, not the study's {level}"
        warnings.warn(text + ": pass alpha=1 - options['level']", stacklevel=1)
    return table.rename(columns={ends[0]: "lower", ends[1]: "upper"})


def is_from(value: Any, *packages: str) -> bool:
    return type(value).__module__.partition(".")[0] in packages


def is_test(value: Any) -> bool:
    return is_from(value, "scipy", "statsmodels") and hasattr(value, "pvalue")


def as_estimates(value: Any, level: float) -> Any:
    """What a method returned, in the forms that Quadrat reads."""
    # Named numbers are the commonest estimates, so they skip the search for every other form.
    if type(value) is dict:
        finite = FiniteNumbers()
        for name, item in value.items():
            if not (type(name) is str and isinstance(item, float) and math.isfinite(item)):
                break
            finite[name] = float(item)
        else:
            return finite
    kind = type(value).__name__
    if isinstance(value, dict) and kind != "OptimizeResult":
        value = {
            name: from_test(item, level) if type(item) is not float and is_test(item) else item
            for name, item in value.items()
        }
    elif kind == "OptimizeResult":
        value = {"$bare": value.x, "converged": bool(value.success)}
    elif kind == "LinregressResult":
        value = from_line(value, level)
    elif is_test(value):
        # The fields of a named tuple are estimands too, unless the manifest lists just the test.
        fields = value._asdict() if hasattr(value, "_asdict") else {}
        are_numbers = all(isinstance(field, numbers.Real) for field in fields.values())
        value = {"$test": from_test(value, level), **(fields if are_numbers else {})}
    elif is_from(value, "scipy") and hasattr(value, "nllf"):
        value = {**value.params._asdict(), "converged": bool(value.success)}
    elif is_from(value, "statsmodels") and hasattr(value, "params") and hasattr(value, "model"):
        table = from_model(value, level)
        value = table if table["term"] else value
    elif hasattr(value, "iloc") and hasattr(value, "columns") and "term" not in value.columns:
        has_estimates = not ESTIMATE_COLUMNS.isdisjoint(str(name).lower() for name in value.columns)
        if has_estimates and all(isinstance(name, str) for name in value.index):
            value = with_named_ends(value.assign(term=value.index), level)
    return plain(value)
