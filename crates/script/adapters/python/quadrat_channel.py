"""The two pipes to Quadrat. Batches come as python_format.rs writes them; replies go as JSON."""

from __future__ import annotations

import functools
import json
import marshal
import pickle
from typing import IO, Any

from quadrat_values import FiniteNumbers, revive

SEED_BYTES = 32


class Call:
    """The part of a request that is the same for every replicate."""

    def __init__(self, message: dict[str, Any]) -> None:
        self.action: str = message["do"]
        self.function: str = message.get("function", self.action)
        self.window: float | None = message.get("window")
        self.level: float = message.get("level", 0.0)
        self.keep: str | None = message.get("keep")
        self.is_native: bool = message.get("native", False)
        self.withheld: list[list[str]] = message.get("withheld", [])
        # A function may change these, so each call gets its own from `marshal.loads`.
        self.parameters = marshal.dumps(message.get("parameters"))
        self.options = marshal.dumps(message.get("options"))
        self.signature = (self.function, *message.get("options", ()))


class Batch:
    def __init__(self, line: bytes, pipe: IO[bytes]) -> None:
        header = json.loads(line, object_hook=revive)
        calls = [Call(message) for message in header["calls"]]
        self.calls = [calls[index] for index in header["order"]]
        seeds = pipe.read(SEED_BYTES * len(self.calls))
        self.seeds = [seeds[at : at + SEED_BYTES] for at in range(0, len(seeds), SEED_BYTES)]
        self.ids = range(header["first_id"], header["first_id"] + len(self.calls))
        self.ids_with_data = set(header["with_data"])
        # Whether an empty reply may wait for the next one that says something.
        self.holds_empty: bool = header["holds_empty"]
        self.pipe = pipe

    def next_data(self) -> Any:
        """The data stay in the pipe until their request's turn, so only one set is in memory."""
        return pickle.load(self.pipe)


encode = json.JSONEncoder(ensure_ascii=False, check_circular=False, separators=(",", ":")).encode


@functools.lru_cache(maxsize=64)
def line_for_numbers(names: tuple[str, ...]) -> str:
    """A template for the commonest reply, which is much quicker to fill in than to encode."""
    entries = ",".join(encode(name).replace("%", "%%") + ":%r" for name in names)
    return '{"id":%d,"seconds":%.9f,"value":{' + entries + "}}\n"


class Replies:
    def __init__(self, pipe: IO[bytes]) -> None:
        self.pipe = pipe
        # They stay out of the pipe's buffer, which a forked child could flush a second time.
        self.held = ""

    def hold_empty(self, request_id: int) -> None:
        self.held += f'{{"id":{request_id}}}\n'

    def send(self, reply: dict[str, Any]) -> None:
        value = reply.get("value")
        if type(value) is FiniteNumbers and len(reply) == 3 and "seconds" in reply:
            fields = (reply["id"], reply["seconds"], *value.values())
            self.flush(line_for_numbers(tuple(value)) % fields)
        else:
            self.flush(encode(reply) + "\n")

    def flush(self, last_line: str = "") -> None:
        self.pipe.write((self.held + last_line).encode(errors="replace"))
        self.pipe.flush()
        self.held = ""
