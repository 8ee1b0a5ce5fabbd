"""The working folder, the printed output and the handling of warnings, which methods may change."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Callable
from typing import Any


def enter_and_leave_filters() -> None:
    with warnings.catch_warnings():
        pass


# This makes Python forget which warnings it has shown, so that each fit gives its own.
forget_shown_warnings: Callable[[], None] = getattr(
    warnings, "_filters_mutated", enter_and_leave_filters
)


class Session:
    """How the script has left the interpreter, which a method passes no change of on."""

    def __init__(self) -> None:
        self.folder = os.getcwd()
        self.stdout = sys.stdout
        self.stderr = sys.stderr
        self.filters = list(warnings.filters)
        self.show_warning = warnings.showwarning
        self.modules = len(sys.modules)
        self.numpy = sys.modules.get("numpy")
        self.numpy_errors = self.numpy.geterr() if self.numpy else {}

    def is_current(self) -> bool:
        """Whether the interpreter is as this says. Looking costs far less than restoring."""
        try:
            return (
                os.getcwd() == self.folder
                and sys.stdout is self.stdout
                and sys.stderr is self.stderr
                and not (self.stdout.closed or self.stderr.closed)
                and warnings.filters == self.filters
                and warnings.showwarning is self.show_warning
                and len(sys.modules) == self.modules
                and (self.numpy is None or self.numpy.geterr() == self.numpy_errors)
            )
        except (OSError, AttributeError):
            # The working folder has been deleted, or the script prints to an object of its own.
            return False

    def restore(self) -> None:
        os.chdir(self.folder)
        sys.stdout = self.stdout = reopened(self.stdout, 1)
        sys.stderr = self.stderr = reopened(self.stderr, 2)
        if self.numpy and self.numpy.geterr() != self.numpy_errors:
            self.numpy.seterr(**self.numpy_errors)
        filters: Any = warnings.filters
        if len(sys.modules) != self.modules:
            # A package that was imported late needs the filters for its own warnings.
            self.modules = len(sys.modules)
            added = [entry for entry in filters if entry not in self.filters]
            self.filters[:0] = [entry for entry in added if is_from_package(*entry)]
        filters[:] = self.filters
        warnings.showwarning = self.show_warning


def reopened(stream: Any, descriptor: int) -> Any:
    is_closed = getattr(stream, "closed", False)
    return open(descriptor, "w", buffering=1, closefd=False) if is_closed else stream


def is_from_package(action: str, message: Any, category: type, module: Any, line: int) -> bool:
    """Whether a filter of warnings looks like one that a package adds as it is imported."""
    return action != "error" and bool(message or module or category.__module__ != "builtins")
