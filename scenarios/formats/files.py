"""Reading text in whatever encoding it was saved, and writing files whole or not at all."""

import codecs
import logging
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from scenarios.errors import InputError
from scenarios.values import limits

log = logging.getLogger(__name__)

AnyPath = str | os.PathLike[str]

_MARKS = (  # UTF-32 first: its mark begins like that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ENCODING_ADVICE = "save it as UTF-8, or name its code page in the variable AGVTWIN_ENCODING (such as cp1250)"
# What other scripts look like when read as Western text: runs of accents, symbols inside words, unassigned bytes.
_GARBLED = re.compile(r"[\xa1-\xff]{4}|[^\W\d][\xa1-\xa9\xac\xaf\xb1\xb3\xb6\xb8\xb9\xbc-\xbf][^\W\d]|[\ufffdƒ‚†‡‰]")  # noqa: RUF001


def read_bytes(path: AnyPath, limit: int = limits.FILE_BYTES) -> bytes:
    try:
        with open(path, "rb") as file:
            content = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if len(content) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit // 1_000_000} MB")
    return content


def read_text(path: AnyPath, limit: int = limits.FILE_BYTES) -> str:
    return decode(read_bytes(path, limit), str(path))


def decode(content: bytes, origin: str) -> str:
    """Text without a byte-order mark, with every line ending in a line feed."""
    encoding = _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{origin}: byte {error.start} is not valid {encoding}; the file is damaged") from None
        text = None
    if "\0" in text if text is not None else b"\0" in content:
        raise InputError(f"{origin}: this is not a text file")
    if text is None:
        text = _decode_code_page(content, origin)
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:400:2], content[1:400:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 10:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 10:
        return "utf-16-be"
    return None


def _decode_code_page(content: bytes, origin: str) -> str:
    """A file does not say which code page it is in, so say which was taken, and refuse what makes no sense in it."""
    if chosen := os.environ.get("AGVTWIN_ENCODING"):
        try:
            return content.decode(chosen)
        except (LookupError, UnicodeError) as error:
            raise InputError(f"{origin}: cannot be read with AGVTWIN_ENCODING={chosen}: {error}") from None
    if re.search(rb"\xc3[\x80-\xbf]", content):
        line = content.decode("utf-8", "replace").partition("\ufffd")[0].count("\n") + 1
        raise InputError(f"{origin}, line {line}: this line is not UTF-8 like the rest of the file; type it again")
    text = content.decode("cp1252", errors="replace")
    garbled = _GARBLED.search(text)
    found = garbled or re.search(r"[^\0-\x7f]", text)
    at = found.start() if found else 0
    line = text.count("\n", 0, at) + 1
    word = re.split(r"[\s,;\"]", text[max(0, at - 20) : at])[-1] + re.split(r"[\s,;\"]", text[at : at + 20])[0]
    if garbled:
        raise InputError(f"{origin}, line {line}: {word!r} is neither UTF-8 nor Windows-1252; {_ENCODING_ADVICE}")
    log.warning("%s: read as Windows-1252. If %r in line %d looks wrong, %s.", origin, word, line, _ENCODING_ADVICE)
    return text


@contextmanager
def replacing(path: AnyPath) -> Iterator[Path]:
    """A temporary path to write to, which takes the place of `path` only if all goes well."""
    target = Path(os.path.realpath(path))
    if Path(path).is_dir():
        raise InputError(f"{path}: this is a folder; give a file name")
    if Path(path).exists() and not Path(path).is_file():  # a pipe or a device cannot be replaced
        yield Path(path)
        return
    draft = target.with_name(f".{secrets.token_hex(6)}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        hint = " (is it open in another program?)" if isinstance(error, PermissionError) and target.exists() else ""
        raise InputError(f"{path}: cannot be written: {error.strerror or error}{hint}") from None
    finally:
        if draft.exists():
            draft.unlink()


def write_text(path: AnyPath, text: str, encoding: str = "utf-8") -> None:
    with replacing(path) as draft:
        draft.write_bytes(text.encode(encoding))
