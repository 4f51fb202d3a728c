"""The finished trials of a sweep, kept in a file so that it can go on after an interruption.

A line holds one trial. Its key is a digest of all that the trial depends on, this package's own
code included, so a line is never taken for a trial that would now come out differently.
"""

import functools
import hashlib
import json
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import IO

from ..designers.cache import cache_folder
from ..support.errors import InputError, SetupWarning
from ..support.files import is_stream, reading, write_all, writing
from ..support.installation import PACKAGE
from .trial import TOTALS, Trials

_HEADING = b'{"format": "gr-ofdm-mbs trials"}\n'

Result = tuple[list[float], list[str]]


@functools.cache
def _code_digest() -> bytes:
    files = sorted([*PACKAGE.rglob("*.py"), *PACKAGE.glob("*.so")])
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()


def key_of(trials: Trials) -> str:
    """Of a point whose design has been made."""
    design = trials.experiment.designed()
    described = repr(replace(trials, experiment=replace(trials.experiment, design=design.spec)))
    arrays = design.symbols.tobytes() + design.filters.tobytes()
    return hashlib.sha256(_code_digest() + described.encode(errors="replace") + arrays).hexdigest()[
        :24
    ]


def beside(output: Path | None) -> Path | None:
    """Where the trials of a sweep that is saved to `output` are kept, if that is a plain file."""
    if output is None or is_stream(output):
        return None
    return output.with_name(f"{output.name}.trials")


class Journal:
    """Reads the trials of these keys, and adds new ones. With no path it is kept in the cache.

    Attributes:
        results: Of each key and trial number.
    """

    def __init__(self, path: Path | None, keys: list[str]) -> None:
        self._temporary = path is None
        if path is None:
            path = (
                cache_folder() / f"{hashlib.sha256(''.join(keys).encode()).hexdigest()[:32]}.trials"
            )
        self.results: dict[tuple[str, int], Result] = {}
        self._path = path
        self._file: IO[bytes] | None = None
        try:
            self._open(set(keys))
        except InputError as error:
            if not self._temporary:
                raise
            warnings.warn(f"this sweep cannot be resumed: {error}", SetupWarning, stacklevel=3)

    def _open(self, keys: set[str]) -> None:
        with reading(self._path):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a+b") as file:
                file.seek(0)
                line = first = file.readline(len(_HEADING))
                if first not in (b"", _HEADING):
                    raise InputError("this is no file of trials; move it away")
                for line in file:
                    self._read(line, keys)
            self._file = self._path.open("ab", buffering=0)
            # A line that was cut short is closed, and passed over from then on.
            self._file.write(b"\n" * (not line.endswith(b"\n")) if first else _HEADING)

    def _read(self, line: bytes, keys: set[str]) -> None:
        with suppress(ValueError, TypeError):
            key, number, totals, said = json.loads(line)
            if key in keys and len(totals) == len(TOTALS):
                self.results[key, int(number)] = list(map(float, totals)), list(map(str, said))

    def add(self, key: str, number: int, result: Result) -> None:
        """Keep a trial."""
        self.results[key, number] = result
        if self._file:
            with writing(self._path):
                write_all(self._file, json.dumps([key, number, *result]).encode() + b"\n")

    def close(self, finished: bool) -> None:
        """One in the cache is of no more use once its sweep is finished."""
        if self._file:
            self._file.close()
            if finished and self._temporary:
                self._path.unlink(missing_ok=True)
