"""Loads a user's Python script, and answers the requests of docs/protocol.md with it."""

from __future__ import annotations

import contextlib
import inspect
import marshal
import os
import sys
import time
import traceback
import types
import warnings
from collections.abc import Callable
from typing import Any

import quadrat_withheld
from quadrat_arguments import MethodCall, arity
from quadrat_channel import Batch, Call, Replies
from quadrat_fits import as_estimates
from quadrat_seeding import LOADING_KEY, Seeder
from quadrat_session import Session, forget_shown_warnings
from quadrat_values import copier, is_pandas_used, pickled, plain, portable, received

MAX_WARNINGS = 10
# Stands for the data of a request that comes with none.
ABSENT = object()
# The requests that need no data.
FROM_SCRATCH = ("simulate", "truth")


class Server:
    def __init__(self, path: str) -> None:
        self.path = path
        self.seeder = Seeder()
        # Under its own name, by which a method's script beside it can unpickle its classes.
        name = os.path.splitext(os.path.basename(path))[0]
        is_taken = name in sys.modules or "." in name
        self.module = types.ModuleType("quadrat_script" if is_taken else name)
        self.as_loaded = self.as_simulated = Session()
        # Whether the last request was a simulation that left the session as it was loaded.
        self.is_untouched = False
        self.process = os.getpid()
        self.uses_pandas = False
        self.arities: dict[str, int | None] = {}
        self.method_calls: dict[tuple[str, ...], MethodCall] = {}
        self.whole: Callable[[], Any] | None = None
        self.current: Callable[[], Any] | None = None
        # What the last method returned, for `score`. It is empty if that method failed.
        self.last_fit: list[Any] = []
        self.warned: list[str] = []

    def load(self) -> dict[str, Any]:
        script = self.module.__file__ = os.path.abspath(self.path)
        inspector = sys.modules.get("quadrat_inspect")
        modules_before = set(sys.modules)
        sys.modules[self.module.__name__] = self.module
        sys.path.insert(0, os.path.dirname(script))
        sys.argv = [self.path]
        with open(self.path, "rb") as file:
            source = file.read()
        code = compile(source, self.path, "exec", dont_inherit=True)
        self.seeder.seed(LOADING_KEY)
        touched: set[str] = set()
        with inspector.watching_files(touched) if inspector else contextlib.nullcontext():
            self.seeder.adopt(lambda: exec(code, vars(self.module)), self.module)
        # By default a warning shows once, and so in whichever replicate a worker meets first.
        warnings.simplefilter("always", append=True)
        warnings.showwarning = self.note_warning
        self.as_loaded = self.as_simulated = Session()
        self.uses_pandas = is_pandas_used(source)
        functions = [name for name, item in vars(self.module).items() if callable(item)]
        found = inspector.inspection(script, touched, modules_before) if inspector else {}
        if "truth" in functions:
            body = getattr(self.module.truth, "__code__", None)
            found["truth_needs_window"] = self.passes_window() or "window" in getattr(
                body, "co_consts", ()
            )
        return {"functions": functions, "version": sys.version.split()[0], **found}

    def passes_window(self) -> bool:
        """Whether `truth` has a second argument for the window, and not one for its own ends."""
        for second in list(inspect.signature(self.module.truth).parameters.values())[1:2]:
            is_optional_window = second.name == "window" and second.default is None
            return (
                second.default is second.empty
                and second.kind < second.VAR_POSITIONAL
                or is_optional_window
            )
        return False

    def note_warning(self, message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in self.warned and len(self.warned) < MAX_WARNINGS:
            self.warned.append(str(message))

    def call(self, name: str, *arguments: Any) -> Any:
        """Calls the script's function with as many arguments as it takes."""
        function = getattr(self.module, name)
        if name not in self.arities:
            self.arities[name] = arity(function)
        return function(*arguments[: self.arities[name]])

    def answer(self, call: Call, seed: bytes, given: Any) -> dict[str, Any]:
        """`given` is the data for `estimate` or the fit for `score`, unless it is `ABSENT`."""
        action = call.action
        has_given = given is not ABSENT
        if not self.is_untouched:
            is_on_own_data = not has_given if action == "estimate" else action not in FROM_SCRATCH
            session = self.as_simulated if is_on_own_data else self.as_loaded
            if not session.is_current():
                session.restore()
        self.is_untouched = False
        forget_shown_warnings()
        if action == "estimate":
            self.last_fit = []
        if has_given:
            # Before the seeding, since unpickling may import a module that draws numbers.
            given = received(given, self.uses_pandas)
        self.seeder.seed(seed)
        if action == "simulate":
            self.simulate(call)
        elif action == "estimate":
            if has_given:
                return self.estimate(given, call)
            if self.current:
                return self.estimate(self.current(), call)
        elif action == "restrict" and self.whole:
            self.current = None
            self.current = copier(self.call("restrict", self.whole(), call.window))
        elif action == "data" and self.current:
            return {"value": (pickled if call.is_native else portable)(self.current())}
        elif action == "truth":
            window = [call.window] if self.passes_window() else []
            return self.numbers(call, marshal.loads(call.parameters), *window)
        elif action == "truth_of_data" and self.current:
            return self.numbers(call, self.current(), marshal.loads(call.parameters))
        elif action == "score" and self.current and (has_given or self.last_fit):
            fit = given if has_given else self.last_fit[0]
            return self.numbers(call, fit, self.current(), marshal.loads(call.parameters))
        return {}

    def simulate(self, call: Call) -> None:
        self.whole = self.current = None
        self.as_simulated = self.as_loaded
        data = self.call("simulate", marshal.loads(call.parameters), call.window)
        self.whole = self.current = copier(data)
        self.is_untouched = self.as_loaded.is_current()
        if not self.is_untouched:
            with contextlib.suppress(FileNotFoundError):
                self.as_simulated = Session()

    def numbers(self, call: Call, *arguments: Any) -> dict[str, Any]:
        return {"value": as_estimates(self.call(call.function, *arguments), call.level)}

    def estimate(self, data: Any, call: Call) -> dict[str, Any]:
        parameters = marshal.loads(call.parameters)
        for steps in call.withheld:
            parameters = quadrat_withheld.marked(parameters, steps)
        options = marshal.loads(call.options)
        function = getattr(self.module, call.function)
        method = self.method_calls.get(call.signature)
        if method is None:
            method = self.method_calls[call.signature] = MethodCall(
                call.function, function, options
            )
        start = time.perf_counter()
        value = method.invoke(function, data, parameters, options)
        seconds = time.perf_counter() - start
        reply = {"seconds": seconds, "value": as_estimates(value, call.level)}
        if call.keep == "here":
            self.last_fit = [value]
        elif call.keep:
            reply["fit"] = pickled(value) if call.keep == "native" else plain(value)
        return reply

    def failure(self, error: BaseException) -> dict[str, Any]:
        # A forked child that leaves by `sys.exit` must not answer for its parent.
        if os.getpid() != self.process:
            raise error
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if not frame.filename.startswith("<quadrat")]
        lines = [frame.lineno for frame in own if frame.filename == self.path]
        cause = f"{type(error).__name__}: {error}"
        if isinstance(error, SyntaxError) and error.filename == self.path:
            lines = [error.lineno]
            cause = f"{type(error).__name__}: {error.msg}"
        reply: dict[str, Any] = {"error": f"line {lines[-1]}: {cause}" if lines else cause}
        if own:
            stack = "".join(traceback.format_list(own)).rstrip()
            reply["traceback"] = f"Traceback (most recent call last):\n{stack}"
        return reply

    def add_notes(self, reply: dict[str, Any]) -> None:
        """Adds the warnings and the reads of withheld parameters that its request gave rise to."""
        reply["warnings"] = self.warned.copy()
        reply["withheld"] = quadrat_withheld.paths_read.copy()
        self.warned.clear()
        quadrat_withheld.paths_read.clear()

    def answer_batch(self, batch: Batch, replies: Replies) -> None:
        for request_id, call, seed in zip(batch.ids, batch.calls, batch.seeds):  # noqa: B905
            began_at = time.perf_counter()
            given = batch.next_data() if request_id in batch.ids_with_data else ABSENT
            try:
                reply = self.answer(call, seed, given)
            except (Exception, SystemExit) as error:
                reply = self.failure(error)
                reply["seconds"] = time.perf_counter() - began_at
            # Large data must not stay in memory while the next ones arrive.
            del given
            if self.warned or quadrat_withheld.paths_read:
                self.add_notes(reply)
            if reply or not batch.holds_empty:
                reply["id"] = request_id
                replies.send(reply)
            else:
                replies.hold_empty(request_id)
        replies.flush()

    def serve(self) -> None:
        with open(3, "rb", buffering=1 << 16) as requests, open(4, "wb") as pipe:
            replies = Replies(pipe)
            try:
                handshake = self.load()
            except (Exception, SystemExit) as error:
                handshake = self.failure(error)
            self.add_notes(handshake)
            replies.send({"protocol": 1, **handshake})
            for line in requests:
                self.answer_batch(Batch(line, requests), replies)


def main() -> None:
    Server(os.environ["QUADRAT_SCRIPT"]).serve()
