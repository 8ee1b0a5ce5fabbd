"""Decides what each of the script's functions is called with."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Collection
from typing import Any

OFFERED = ("data", "parameters", "options")


def arity(function: Any) -> int | None:
    """How many arguments the function takes in order. None stands for all."""
    kinds = [argument.kind for argument in inspect.signature(function).parameters.values()]
    if inspect.Parameter.VAR_POSITIONAL in kinds:
        return None
    return sum(kind < inspect.Parameter.VAR_POSITIONAL for kind in kinds)


class MethodCall:
    """Gives a method the data, the parameters and the options in order, up to an argument that
    is plainly meant for something else. From there on, an argument gets only what bears its name.
    """

    def __init__(self, name: str, function: Any, option_names: Collection[str]) -> None:
        self.name = name
        arguments = list(inspect.signature(function).parameters.values())
        own_names = set(option_names)
        # In `def f(x, p, options)`, `p` is the parameters even if an option has that name.
        if len(arguments) > 2 and not is_for_something_else(arguments[2], 2, own_names):
            own_names.discard(arguments[1].name)
        self.in_order = 0
        for position, argument in enumerate(arguments):
            if argument.kind == argument.VAR_POSITIONAL:
                self.in_order = len(OFFERED)
                break
            if argument.kind > argument.VAR_POSITIONAL:
                break
            if position and is_for_something_else(argument, position, own_names):
                break
            self.in_order += 1
        names = [
            argument.name
            for argument in arguments[self.in_order :]
            if argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY)
        ]
        self.by_name = [name for name in names if name in OFFERED[1:]]
        loose = [] if self.in_order >= len(OFFERED) else list(option_names)
        self.single_options = [name for name in loose if name in names and name not in OFFERED]
        self.unused = [
            name for name in loose if name not in ("level", *names) and "options" not in names
        ]

    def invoke(self, function: Any, data: Any, parameters: Any, options: Any) -> Any:
        if self.unused:
            text = f"`{self.name}` has no argument for the option `{self.unused[0]}`"
            warnings.warn(text + ": add `options` to its arguments", stacklevel=1)
        in_order = (data, parameters, options)[: self.in_order]
        if not self.by_name and not self.single_options:
            return function(*in_order)
        named = {name: options if name == "options" else parameters for name in self.by_name}
        named.update({name: options[name] for name in self.single_options})
        return function(*in_order, **named)


def is_for_something_else(
    argument: inspect.Parameter, position: int, option_names: Collection[str]
) -> bool:
    if argument.kind == argument.POSITIONAL_ONLY:
        return False
    if argument.name in OFFERED:
        return OFFERED.index(argument.name) not in (0, position)
    return argument.name in option_names or isinstance(argument.default, (int, float, str))
