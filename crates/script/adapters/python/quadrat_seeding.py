"""Seeds the generators that a script draws from, also in the children that it forks."""

from __future__ import annotations

import _random
import gc
import hashlib
import importlib
import os
import random
import struct
import sys
import types
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from quadrat_twister import TWISTER_WORDS, quick_seeder

# What the script draws as it loads is the same in every interpreter.
LOADING_KEY = struct.pack(">I", 1)


def derived_words(words: list[int], purpose: str, count: int) -> list[int]:
    """`count` words of 32 bits that follow from `words`, and differ for each purpose."""
    digest = hashlib.shake_256(f"{purpose} {words}".encode()).digest(4 * count)
    return list(struct.unpack(f"<{count}I", digest))


def seed_numba(words: list[int]) -> None:
    """Compiled code has generators of its own, one for NumPy's functions and one for `random`'s."""
    helper = importlib.import_module("numba._helperlib")
    for name in ("rnd_get_np_state_ptr", "rnd_get_py_state_ptr"):
        state = derived_words(words, name, TWISTER_WORDS)
        helper.rnd_set_state(getattr(helper, name)(), (TWISTER_WORDS, state))


def seed_torch_generator(generator: Any, words: list[int], purpose: str) -> None:
    low, high, *state = derived_words(words, purpose, 2 + TWISTER_WORDS)
    generator.manual_seed(high << 32 | low)
    # The CPU's generator takes only 32 bits of that seed, so its whole state is filled as well.
    saved = generator.get_state()
    if len(saved) == 5056:
        torch = sys.modules["torch"]
        filling = bytearray(struct.pack(f"={TWISTER_WORDS}Q", *state))
        saved[24 : 24 + len(filling)] = torch.ByteTensor(list(filling))
        generator.set_state(saved)


def seed_torch(words: list[int]) -> None:
    torch = sys.modules["torch"]
    low, high = derived_words(words, "torch devices", 2)
    torch.manual_seed(high << 32 | low)
    seed_torch_generator(torch.default_generator, words, "torch")


LIBRARIES = {"numba": seed_numba, "torch": seed_torch}


def calling_files() -> Iterator[str]:
    frame: Any = sys._getframe()
    while frame is not None:
        yield frame.f_code.co_filename
        frame = frame.f_back


def is_importing() -> bool:
    # This runs for each generator that is made, so it spares the cost of `calling_files`.
    frame: Any = sys._getframe()
    while frame is not None and not frame.f_code.co_filename.startswith("<frozen importlib"):
        frame = frame.f_back
    return frame is not None


def is_called_by_standard_library() -> bool:
    """It wants true entropy, as for the names of temporary files that workers must not share."""
    is_between = (random.__file__, "<quadrat")
    caller = next((file for file in calling_files() if not file.startswith(is_between)), "")
    return caller.startswith(os.path.dirname(random.__file__)) and "-packages" not in caller


class Seeder:
    """Seeds `random`, NumPy, the `LIBRARIES`, and the generators made while the script loaded."""

    def __init__(self) -> None:
        # The seed of the request in hand: words of 32 bits, each with its highest byte first.
        self.key = LOADING_KEY
        # For each generator that the script made as it loaded, what seeds it.
        self.own: list[Callable[[], Any]] = []
        self.libraries = [seed for name, seed in LIBRARIES.items() if name in sys.modules]
        self.forks = 0
        # Stands in for the system's entropy, where a generator is given no seed.
        self.entropy = random.Random()
        self.is_entropy_seeded = False
        self.is_loading = True
        self.shared_random = vars(random)["_inst"]
        self.seed_numpy_quickly: Callable[[bytes], bool] | None = None
        self.replace_system_entropy()
        try:
            self.numpy: Any = importlib.import_module("numpy.random")
        except ImportError:
            self.numpy = None
        else:
            self.frombuffer = sys.modules["numpy"].frombuffer
            self.seed_numpy_quickly = quick_seeder(self.numpy)
            if hasattr(self.numpy, "bit_generator"):
                self.numpy.bit_generator.randbits = self.random_bits
        os.register_at_fork(before=self.count_fork, after_in_child=self.seed_child)
        sys.meta_path.insert(0, self)

    @property
    def words(self) -> list[int]:
        return list(struct.unpack(f">{len(self.key) // 4}I", self.key))

    def replace_system_entropy(self) -> None:
        plain_seed = random.Random.seed

        def seed(generator: Any, a: Any = None, version: int = 2) -> None:
            if a is None and not is_called_by_standard_library():
                a = self.random_bits(256)
            plain_seed(generator, a, version)

        random.Random.seed = seed  # type: ignore[method-assign, assignment]
        random.seed = self.shared_random.seed

    def random_bits(self, count: int) -> int:
        # A module that is imported late would shift the numbers of this call, and of no other.
        if not self.is_loading and is_importing():
            return random.Random(f"import {self.words}").getrandbits(count)
        if not self.is_entropy_seeded:
            self.entropy.seed(str(self.words))
            self.is_entropy_seeded = True
        return self.entropy.getrandbits(count)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        """The hook by which a library is seeded as soon as it has been imported."""
        if name not in LIBRARIES:
            return None
        others = (finder for finder in sys.meta_path if finder is not self)
        spec: Any = next(filter(None, (finder.find_spec(name, path) for finder in others)), None)
        if spec is None or spec.origin is None or not spec.submodule_search_locations:
            return spec
        execute = spec.loader.exec_module

        def execute_and_seed(module: types.ModuleType) -> None:
            # Whatever the import draws would shift the numbers of this call, and of no other.
            state = random.getstate()
            execute(module)
            random.setstate(state)
            LIBRARIES[name](self.words)
            self.libraries.append(LIBRARIES[name])

        spec.loader.exec_module = execute_and_seed
        return spec

    def count_fork(self) -> None:
        self.forks += 1

    def seed_child(self) -> None:
        self.seed(struct.pack(">8I", *derived_words(self.words, f"fork {self.forks}", 8)))

    def generators(self, items: Iterable[Any]) -> list[Any]:
        names = ("Generator", "RandomState", "BitGenerator", "SeedSequence")
        kinds = [getattr(self.numpy, name, None) for name in names]
        kinds += [random.Random, getattr(sys.modules.get("torch"), "Generator", None)]
        known = tuple(kind for kind in kinds if kind is not None)
        return [item for item in items if issubclass(type(item), known)]

    def adopt(self, load: Callable[[], None], module: types.ModuleType) -> None:
        """Calls `load`, and takes the generators that it leaves, in whatever module or object."""
        known = self.generators(gc.get_objects())
        # Without a collection, objects are listed in the order in which they were made.
        gc.disable()
        try:
            load()
            made = self.generators(gc.get_objects())
        finally:
            gc.enable()
            self.is_loading = False
        own = self.generators(vars(module).values())
        seen = {id(item) for item in known + own}
        own += [item for item in made if id(item) not in seen]
        # What a generator draws from is seeded with it.
        inner = {id(getattr(item, "_bit_generator", None)) for item in own}
        outer = [item for item in own if id(item) not in inner]
        self.own = [self.reseeder(item, index) for index, item in enumerate(outer, 1)]

    def numpy_words(self, last: int) -> Any:
        """The words and one more, as an array, which NumPy reads far faster than a list."""
        return self.frombuffer(self.key + last.to_bytes(4, "big"), ">u4").astype("=u4")

    def seed(self, key: bytes) -> None:
        self.key = key
        self.is_entropy_seeded = False
        self.forks = 0
        whole = int.from_bytes(key, "big")
        # This is `random.seed` without its checks.
        _random.Random.seed(self.shared_random, whole)
        self.shared_random.gauss_next = None
        # Both are Mersenne Twisters, so NumPy's gets one word more, or they would draw alike.
        if self.numpy and not (self.seed_numpy_quickly and self.seed_numpy_quickly(key)):
            self.numpy.seed(self.numpy_words(0))
        for seed_library in self.libraries:
            seed_library(self.words)
        for reseed in self.own:
            reseed()

    def reseeder(self, generator: Any, index: int) -> Callable[[], Any]:
        """What seeds one of the script's generators for the request in hand."""
        if isinstance(generator, random.Random):
            return lambda: generator.seed(f"{index} {int.from_bytes(self.key, 'big')}")
        if hasattr(generator, "manual_seed"):
            return lambda: seed_torch_generator(generator, self.words, f"torch {index}")
        if isinstance(generator, self.numpy.RandomState):
            return lambda: generator.seed(self.numpy_words(index))
        if not isinstance(generator, self.numpy.Generator):
            # A script that logs a sequence's `entropy` needs plain numbers.
            return lambda: generator.__init__([*self.words, index])

        def reseed() -> None:
            bits = generator.bit_generator
            bits.__init__(self.numpy_words(index))
            generator.__init__(bits)

        return reseed
