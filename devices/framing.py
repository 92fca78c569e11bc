"""Cutting a byte stream into messages at a terminator, and keeping that byte out of them."""

_ESCAPE = b"\xdb"
_ESCAPED_END = b"\xdb\xdc"
_ESCAPED_ESCAPE = b"\xdb\xdd"


class Splitter:
    """Holds at most `max_bytes` between calls. Longer messages, and empty ones, are left out."""

    def __init__(self, end: bytes, max_bytes: int) -> None:
        self._end = end
        self._max_bytes = max_bytes
        self._partial = b""

    def feed(self, data: bytes) -> list[bytes]:
        *messages, partial = (self._partial + data).split(self._end)
        # One byte too many is kept, so that the message still counts as too long when it ends.
        self._partial = partial[: self._max_bytes + 1]
        return [message for message in messages if 0 < len(message) <= self._max_bytes]


def stuff(message: bytes, end: bytes) -> bytes:
    """Byte stuffing as in SLIP (RFC 1055), for any terminator."""
    return message.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(end, _ESCAPED_END)


def unstuff(stuffed: bytes, end: bytes) -> bytes | None:
    """The message, or None if it holds an escape that `stuff` never writes."""
    if _ESCAPE not in stuffed:
        return stuffed
    if stuffed.count(_ESCAPE) != stuffed.count(_ESCAPED_END) + stuffed.count(_ESCAPED_ESCAPE):
        return None
    return stuffed.replace(_ESCAPED_END, end).replace(_ESCAPED_ESCAPE, _ESCAPE)
