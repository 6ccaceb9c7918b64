"""What one agent sends in one round of a step, and its bytes."""

import math
import struct
import zlib
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError

MAGIC = b"dR1"  # the last character is the version of the format
# Little-endian: the magic, round, sender, time, rows, columns, and the length of `heard`.
HEADER = struct.Struct("<3sBIdHHH")
CHECKSUM = struct.Struct("<I")  # the CRC-32 of all bytes before it


@dataclass(frozen=True, eq=False, repr=False)
class Message:
    """Plain data from one agent's controller to whoever hears it.

    Its bytes are not encrypted or signed, so an agent believes whatever is well formed.

    Attributes:
        sender: the sending agent's number.
        t: the time in s of the step in which it was sent.
        round: the round within that step. Round 0 carries the sender's own report, round 1 the
            reports that it passes on, and a later round its nominal input.
        data: one row of numbers for each such report or input.
        heard: in round 1, the agents whose reports of this step the sender has and uses.
    """

    sender: int
    t: float
    round: int
    data: Array
    heard: tuple[int, ...] = ()

    def __repr__(self) -> str:
        return f"Message(sender={self.sender}, t={self.t:g}, round={self.round}, {self.size} bytes)"

    @property
    def size(self) -> int:
        """The length of the message in bytes."""
        return HEADER.size + 8 * self.data.size + 4 * len(self.heard) + CHECKSUM.size

    def to_bytes(self) -> bytes:
        """Return the message as a header, little-endian doubles and a CRC-32."""
        head = HEADER.pack(
            MAGIC, self.round, self.sender, self.t, *self.data.shape, len(self.heard)
        )
        body = head + self.data.astype("<f8").tobytes() + np.array(self.heard, "<u4").tobytes()
        return body + CHECKSUM.pack(zlib.crc32(body))

    @classmethod
    def from_bytes(cls, data: bytes) -> "Message":
        """Read a message. Raise `InputError` unless its bytes are whole and undamaged."""
        if not isinstance(data, bytes | bytearray | memoryview):
            raise InputError(f"a message must be a Message or its bytes, not {data!r:.60}")
        body, checksum = bytes(data[: -CHECKSUM.size]), bytes(data[-CHECKSUM.size :])
        if len(body) < HEADER.size or not body.startswith(MAGIC):
            raise InputError("these bytes are no message, or one of another version")
        _, round, sender, t, rows, columns, count = HEADER.unpack_from(body)
        is_whole = len(body) == HEADER.size + 8 * rows * columns + 4 * count
        if not is_whole or checksum != CHECKSUM.pack(zlib.crc32(body)):
            raise InputError("the message is cut short or damaged")
        numbers = np.frombuffer(body, "<f8", rows * columns, HEADER.size).reshape(rows, columns)
        if not (math.isfinite(t) and np.isfinite(numbers).all()):
            raise InputError(f"the message from agent {sender} holds NaN or infinity")
        heard = np.frombuffer(body, "<u4", count, HEADER.size + numbers.nbytes)
        return cls(sender, t, round, numbers.astype(float), tuple(heard.tolist()))
