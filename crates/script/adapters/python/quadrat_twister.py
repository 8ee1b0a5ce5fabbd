"""Seeds NumPy's global generator as `numpy.random.seed` does, in under half the time.

That function spends most of its time checking its argument. Python's own Mersenne Twister is seeded
by the same algorithm (Matsumoto and Nishimura's `init_by_array`), so one is seeded and its state is
copied. This relies on how both lie in memory, so it is used only after a trial has given the state
that NumPy itself gives.
"""

from __future__ import annotations

import _random
import struct
import sys
from collections.abc import Callable
from typing import Any

TWISTER_WORDS = 624
STATE_BYTES = 4 * TWISTER_WORDS
STATE_OFFSET = object.__basicsize__ + 4
KEY_WORDS = struct.Struct(">8I")
LOW_FIRST = struct.Struct("<8I")
# Integers of nine words, each of which is 9, or has only its highest bit set.
NINES = sum(9 << 32 * position for position in range(9))
HIGH_BITS = sum(1 << 32 * position + 31 for position in range(9))


def doubled(key: bytes) -> int:
    """The integer that does for Python what the eight words of `key` and a 0 do for NumPy.

    Python would drop the 0, so it gets the nine words twice. The algorithm adds to each word its
    position, so those of the second half are lowered by 9, modulo 2**32.
    """
    words = int.from_bytes(LOW_FIRST.pack(*KEY_WORDS.unpack(key)), "little")
    # With its highest bit set, no word borrows from the next. That bit is then put right.
    lowered = ((words | HIGH_BITS) - NINES) ^ (~words & HIGH_BITS)
    return lowered << 9 * 32 | words


def memory_at(address: int, size: int) -> memoryview:
    import ctypes

    return memoryview((ctypes.c_char * size).from_address(address)).cast("B")


class CopyingSeeder:
    def __init__(self, numpy_random: Any) -> None:
        self.generator = numpy_random.mtrand._rand
        self.bits = self.generator._bit_generator
        self.twister = _random.Random(0)
        # Python keeps the position before the state, and NumPy keeps it after.
        self.source = memory_at(id(self.twister) + STATE_OFFSET, STATE_BYTES)
        self.target = memory_at(self.bits.ctypes.state_address, STATE_BYTES)
        self.target_position = memory_at(self.bits.ctypes.state_address + STATE_BYTES, 4)
        self.position = struct.pack("i", TWISTER_WORDS)

    def agrees_with_numpy(self) -> bool:
        """It only reads memory, so a wrong guess about the layout does no harm."""
        key = bytes(range(32))
        self.generator.seed([*KEY_WORDS.unpack(key), 0])
        self.twister.seed(doubled(key))
        return self.source == self.target and self.position == self.target_position

    def seed(self, key: bytes) -> bool:
        """False, with nothing done, for a short key or if the script has replaced the generator."""
        if self.generator._bit_generator is not self.bits or len(key) != KEY_WORDS.size:
            return False
        self.twister.seed(doubled(key))
        self.target[:] = self.source
        self.target_position[:] = self.position
        # This drops the normal draw that the polar method holds back.
        self.generator.__init__(self.bits)
        return True


def quick_seeder(numpy_random: Any) -> Callable[[bytes], bool] | None:
    """None where this Python or this NumPy is built in another way."""
    try:
        is_known = (
            sys.implementation.name == "cpython"
            and _random.Random.__basicsize__ >= STATE_OFFSET + STATE_BYTES
            and type(numpy_random.mtrand._rand._bit_generator) is numpy_random.MT19937
        )
        seeder = CopyingSeeder(numpy_random) if is_known else None
    except (AttributeError, ImportError):
        return None
    return seeder.seed if seeder and seeder.agrees_with_numpy() else None
