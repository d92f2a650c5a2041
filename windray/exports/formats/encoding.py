"""A text file in any encoding, as blocks of whole UTF-8 lines."""

import codecs
from collections.abc import Iterator
from typing import BinaryIO

import chardet

from windray.errors import InputError
from windray.exports import limits
from windray.exports.export import Tally

FIRST_BLOCK_BYTES = 2**18
BLOCK_BYTES = 8 * 2**20
WIDE = ("utf-16", "utf-16-le", "utf-16-be", "utf-32")
CANDIDATES = ("utf-8", "utf-8-sig", *WIDE, "cp1252", "gb18030")  # among all encodings, a lone °C is read wrong
LEGACY_NAMES = {"cp1252": "Windows-1252", "gb18030": "GBK"}


def encoding_of(sample: bytes, stated: str | None = None) -> str:
    """The sample's encoding. A byte-order mark or UTF-16 wins over the `stated` one, which wins over a guess."""
    found = chardet.detect(sample, include_encodings=CANDIDATES, compat_names=False)["encoding"] or "utf-8"
    return found if found in ("utf-8-sig", *WIDE) else stated or found


def text_blocks(file: BinaryIO, name: str, encoding: str | None, tally: Tally) -> Iterator[bytes]:
    """The file's text as UTF-8, with `\\n` between lines. Every block but the last ends with one."""
    file.seek(0)
    opening = encoding_of(file.read(1024), encoding)
    chunks = _chunks(file, name)
    if opening in WIDE:
        chunks = (text.encode() for text in codecs.iterdecode(chunks, opening, errors="replace"))
    if opening in ("utf-8-sig", *WIDE):
        encoding = "utf-8"
    for block in _whole_lines(chunks, name):
        block = block.replace(b"\0", b"")
        if not block.isascii():
            if encoding is None:  # only lines with other letters than ASCII can tell
                encoding = encoding_of(b"\n".join(line for line in block.split(b"\n") if not line.isascii()) + b"\n")
                if legacy := LEGACY_NAMES.get(encoding):
                    tally.note(f"{name} is not UTF-8, and was read as {legacy}. If that is wrong, set `encoding`.")
            text = block.decode(encoding, errors="replace")
            if "\ufffd" in text:
                tally.note(f"{name} holds bytes that are not {encoding} text. They were read as \ufffd.")
            block = text.replace("\ufeff", "").encode()
        yield block


def _chunks(file: BinaryIO, name: str) -> Iterator[bytes]:
    offset = 0
    while offset <= limits.TEXT_BYTES:
        file.seek(offset)  # another reader may have had its turn
        chunk = file.read(BLOCK_BYTES if offset else FIRST_BLOCK_BYTES)
        if not chunk:
            return
        offset += len(chunk)
        yield chunk
    raise InputError(f"{name} holds more than the limit of {limits.TEXT_BYTES >> 30} GB of text. Split it.")


def _whole_lines(chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        text = rest + chunk
        held = b"\r" if text.endswith(b"\r") else b""  # its \n may open the next chunk
        text = _unix_line_ends(text.removesuffix(held))
        cut = _end_of_last_row(text)
        rest = text[cut:] + held
        if max(len(rest), text.find(b"\n")) > limits.LINE_BYTES:
            raise InputError(
                f"{name} has a line longer than the limit of {limits.LINE_BYTES >> 20} MB. "
                "Check that it is a table, with one row a line."
            )
        if cut:
            yield text[:cut]
    if rest:
        yield _unix_line_ends(rest)


def _unix_line_ends(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def _end_of_last_row(text: bytes) -> int:
    """The offset past the last line end outside quotes. A quote open for 64 kB is ignored, as in `5" pipe`."""
    cut = last = text.rfind(b"\n") + 1
    quotes = text.count(b'"', 0, cut) if b'"' in text else 0
    while quotes % 2 and last - cut < 2**16:
        earlier = text.rfind(b"\n", 0, cut - 1) + 1
        quotes -= text.count(b'"', earlier, cut)
        cut = earlier
    return last if quotes % 2 else cut
