"""Data and estimates on their way in and out of a script, and the copy that each function gets."""

from __future__ import annotations

import base64
import copy
import functools
import importlib.util
import math
import numbers
import pickle
import sys
from collections.abc import Callable, Mapping
from typing import Any

MAX_DEPTH = 32


class FiniteNumbers(dict):  # type: ignore[type-arg]  # Python 3.8 cannot subscript `dict`.
    """Finite floats under names that are texts."""


def levels_of(x: Any) -> dict[str, Any] | None:
    """The levels of a categorical column of pandas or polars, in their order."""
    dtype = getattr(x, "dtype", None)
    categories = getattr(dtype, "categories", None)
    if not hasattr(categories, "__len__") or not hasattr(categories, "to_list"):
        return None
    levels: Any = categories
    return {"levels": plain(levels.to_list()), "ordered": bool(getattr(dtype, "ordered", False))}


def plain(x: Any, depth: int = 0) -> Any:
    """`x` as JSON can hold it. Anything else is only named."""
    if isinstance(x, float):
        return float(x) if math.isfinite(x) else {"$number": repr(float(x))}
    if x is None or isinstance(x, (int, str)):
        return x
    if depth < MAX_DEPTH:
        if isinstance(x, Mapping):
            return {str(key): plain(item, depth + 1) for key, item in x.items()}
        if hasattr(x, "_asdict"):
            return plain(x._asdict(), depth + 1)
        if isinstance(x, (list, tuple, range)):
            return [plain(item, depth + 1) for item in x]
        if hasattr(x, "columns"):
            return {str(name): column(x[name], depth + 1) for name in x.columns}
        if levels_of(x):
            return column(x, depth)
        if hasattr(x, "to_dict") and all(isinstance(key, str) for key in x.to_dict()):
            return plain(x.to_dict(), depth + 1)
        if hasattr(x, "tolist"):
            return plain(x.tolist(), depth + 1)
        if isinstance(x, numbers.Real):
            return plain(float(x))
    return None if type(x).__name__ == "NAType" else {"$object": type(x).__name__}


def column(x: Any, depth: int) -> Any:
    levels = levels_of(x)
    if levels is None:
        return plain(list(x), depth + 1)
    # A level may be an object, such as an interval, which then goes by its text.
    texts = {level: str(level) for level in x.dtype.categories.to_list()}
    if all(isinstance(level, (str, int, float)) for level in texts):
        texts = {level: level for level in texts}
    cells = [texts.get(cell) for cell in x]
    return {**levels, "$factor": plain(cells), "levels": plain(list(texts.values()))}


def portable(data: Any) -> Any:
    """Data for another language. A matrix becomes a table, with the names that R gives one."""
    if getattr(data, "ndim", 0) == 2 and not hasattr(data, "columns"):
        data = {f"V{index}": values for index, values in enumerate(data.T, 1)}
    return plain(data)


def pickled(data: Any) -> dict[str, str]:
    """Data for another Python script."""
    return {"$pickle": base64.b64encode(pickle.dumps(data)).decode()}


def revive(entries: dict[str, Any]) -> Any:
    return float(entries["$number"]) if "$number" in entries else entries


class Factor(list):  # type: ignore[type-arg]  # Python 3.8 cannot subscript `list`.
    """A factor's labels, with the attributes by which pandas gives its levels."""

    def __init__(self, labels: list[Any], categories: list[Any], ordered: bool) -> None:
        super().__init__(labels)
        self.categories = categories
        self.ordered = ordered

    @property
    def codes(self) -> list[int]:
        codes = {level: code for code, level in enumerate(self.categories)}
        return [codes.get(label, -1) for label in self]

    def __reduce__(self) -> tuple[Any, ...]:
        # A spawned process could not import this class.
        return list, (list(self),)


@functools.lru_cache(maxsize=None)  # noqa: UP033 (Python 3.8 has no `cache`)
def categorical_class() -> Any:
    """Pandas' own kind of factor, which also answers to the methods of a list."""
    import pandas  # type: ignore[import-untyped]

    methods = {
        "count": lambda self, label: list(self).count(label),
        "index": lambda self, label: list(self).index(label),
        "__reduce__": lambda self: (
            pandas.Categorical,
            (list(self), self.categories, self.ordered),
        ),
    }
    return type("Categorical", (pandas.Categorical,), methods)


def received(data: Any, uses_pandas: bool) -> Any:
    """Data from another program. A list comes as a tuple if it may hold a factor or a pickle."""
    if isinstance(data, dict):
        if "$pickle" in data:
            return pickle.loads(base64.b64decode(data["$pickle"]))
        if "$factor" in data:
            factor = categorical_class() if uses_pandas else Factor
            levels = [level for level in data["levels"] if level is not None]
            return factor(data["$factor"], levels, data["ordered"])
        return {name: received(values, uses_pandas) for name, values in data.items()}
    if isinstance(data, tuple):
        return [received(item, uses_pandas) for item in data]
    return data


def is_plain_array(data: Any) -> bool:
    """Whether it is an array of numbers, whose `copy` equals what a pickle would give back."""
    if type(data) is not getattr(sys.modules.get("numpy"), "ndarray", None):
        return False
    dtype = data.dtype
    return bool(dtype.kind in "biufc" and dtype.isnative and data.flags.writeable)


def copier(data: Any) -> Callable[[], Any]:
    """Makes copies of `data`, so that no function can change what the next one sees."""
    if is_plain_array(data):
        kept = data.copy("A")
        return lambda: kept.copy("A")
    try:
        frozen = pickle.dumps(data, pickle.HIGHEST_PROTOCOL)
    except (pickle.PicklingError, AttributeError, TypeError):
        return lambda: copy.deepcopy(data)
    return lambda: pickle.loads(frozen)


def is_pandas_used(source: bytes) -> bool:
    """Decided once, as the script loads, so that a late import does not change later fits."""
    if "pandas" in sys.modules:
        return True
    is_imported_later = b"import pandas" in source or b"from pandas" in source
    return is_imported_later and importlib.util.find_spec("pandas") is not None
