"""The records of a request and its reply, which src/request/wire.rs describes."""

from __future__ import annotations

import struct
from typing import IO, Any

import numpy as np

NUMBERS, BYTES, TEXTS = 1, 2, 3
HEADER = struct.Struct("<4i")


def encode(name: str, value: object) -> bytes:
    shape: tuple[int, ...] = ()
    if isinstance(value, bytes):
        kind, contents, length = BYTES, value, len(value)
    elif isinstance(value, (str, list)):
        texts = [value] if isinstance(value, str) else value
        contents = b"".join(text.encode() + b"\0" for text in texts)
        kind, length = TEXTS, len(contents)
    else:
        numbers = np.asarray(value, dtype="<f8")
        kind, contents, length, shape = NUMBERS, numbers.tobytes(), numbers.size, numbers.shape
    label = name.encode()
    return HEADER.pack(kind, len(label), len(shape), length) + label + struct.pack(f"<{len(shape)}i", *shape) + contents


def _read(stream: IO[bytes], size: int) -> bytearray:
    buffer = bytearray(size)
    if stream.readinto(buffer) < size:  # type: ignore[attr-defined]
        raise EOFError
    return buffer


def read(stream: IO[bytes]) -> tuple[str, Any]:
    """The next record's name, and its array, bytes or list of texts. Raises EOFError if there is no whole one."""
    kind, name_length, rank, length = HEADER.unpack(_read(stream, HEADER.size))
    if kind not in (NUMBERS, BYTES, TEXTS):
        raise EOFError
    name = _read(stream, name_length).decode()
    shape = struct.unpack(f"<{rank}i", _read(stream, 4 * rank))
    if kind == NUMBERS:
        return name, np.frombuffer(_read(stream, 8 * length), dtype="<f8").reshape(shape)
    contents = _read(stream, length)
    return name, contents.decode().split("\0")[:-1] if kind == TEXTS else contents
