"""Files as text, in whatever encoding they were saved."""

import codecs
import contextlib
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from calibration.tables.limits import MAX_FILE_BYTES, check_limit
from cell_params.errors import InputError

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Read as cp1252, Western text has unit signs and the odd accent inside a word. Other code pages
# give long runs of accents and signs.
ACCENT = "[À-ÖØ-öø-ÿŠšŽžŒœ]"
WESTERN = re.compile(
    rf"(?<=[A-Za-z]){ACCENT}{{1,2}}(?![^\0-\x7f])"
    rf"|(?<![^\0-\x7f]){ACCENT}{{1,2}}(?=[A-Za-z])"
    rf"|(?<![^\0-\x7f])(?:{ACCENT}|[\xa0°ºµ²³±·×–—‘’“”€]°?)(?![^\0-\x7f])"
)
CODE_PAGES = (
    "Name its code page with --encoding: cp1252 (Western), cp1250 (Central European), cp1251 "
    "(Cyrillic), gbk (Chinese), cp932 (Japanese) or cp949 (Korean). Or save it as UTF-8."
)


class EncodingError(InputError):
    """A file is not in the encoding that was given or could be recognised."""


@contextlib.contextmanager
def opened(path: Path, max_bytes: int) -> Iterator[BinaryIO]:
    """A file to read, unless it is too large."""
    try:
        check_limit(str(path), path.stat().st_size, max_bytes, "bytes")
        with path.open("rb") as file:
            yield file
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {reason}. Check the name and folder.") from None


def read_bytes(path: Path, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    with opened(path, max_bytes) as file:
        data = file.read(max_bytes + 1)  # a pipe has no size to check beforehand
    check_limit(str(path), len(data), max_bytes, "bytes")
    return data


def count_lines(data: bytes) -> int:
    """The number of line ends, which NumPy counts five times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def find_encoding(
    data: bytes, name: str, given: str | None, advice: str = CODE_PAGES, is_whole: bool = True
) -> tuple[str, str]:
    """The codec of a file or its start, and words for the user. A mark in it beats `given`."""
    marked = next((codec for mark, codec in MARKS.items() if data.startswith(mark)), None)
    codec = marked or given or _unmarked_utf16(data) or "utf-8"
    try:
        codecs.getincrementaldecoder(codec)().decode(data, is_whole)
    except UnicodeDecodeError as error:
        text = data.decode("cp1252", errors="replace")
        if marked or codec != "utf-8" or given or not _is_western(data, text):
            line = data.count(b"\n", 0, error.start) + 1
            raise EncodingError(
                f"{name} line {line} is not {codec} text (it has the byte "
                f"0x{data[error.start]:02X}). {advice}"
            ) from None
        around = text[max(error.start - 10, 0) : error.start + 10]
        return "cp1252", f"cp1252 (if {around!r} looks wrong, give --encoding)"
    except UnicodeError:
        raise EncodingError(f"{name} is not {codec} text. {advice}") from None
    return codec, codec


def decode(
    data: bytes, name: str, encoding: str | None = None, advice: str = CODE_PAGES
) -> tuple[str, str]:
    """The text, with plain line ends, and how it was decoded."""
    codec, how = find_encoding(data, name, encoding, advice)
    text = data.decode(codec, errors="replace")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n"), how


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    for codec, in_high_bytes, in_low_bytes in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if in_high_bytes - in_low_bytes > len(data[:400]) / 4:
            return codec
    return None


def _is_western(data: bytes, text: str) -> bool:
    partly_utf8 = not data.decode("utf-8", errors="ignore").isascii()
    return not partly_utf8 and WESTERN.sub("", text).isascii()


def read_toml(path: str | Path) -> dict[str, Any]:
    """A TOML file, however an editor saved it."""
    path = Path(path)
    text, _ = decode(read_bytes(path), str(path), advice="Save it as UTF-8.")
    lines = text.split("\n")
    try:
        content = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be read. Flatten it.") from None
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = lines[int(found[1]) - 1] if found else lines[-1]
        raise InputError(f"{path} is not valid TOML: {error}. {_toml_advice(line)}") from None
    # "data\new.csv" is valid TOML, but its \n is a line break.
    for number, line in enumerate(lines, start=1):
        for string in re.findall(r"""#.*|'[^']*'|"((?:[^"\\]|\\.)*+)"?""", line):
            if re.search(r"\\[btnfr]", string.replace("\\\\", "")) and re.search(
                r"\.[A-Za-z]{3,7}$", string
            ):
                raise InputError(f"{path} line {number}: {_toml_advice(line)}")
    return content


def _toml_advice(line: str) -> str:
    shown = line.strip()[:100]
    if "\\" in line:
        return (
            f"In {shown} a backslash between double quotes starts an escape. Write a Windows "
            "path with / or put it in single quotes."
        )
    if re.search("[“”‘’]", line):
        return f"Replace the curly quotes in {shown} by straight ones."
    if "\xa0" in line:
        return f"Replace the no-break space in {shown} by an ordinary one."
    if re.search(r"=\s*-?\d+,\d", line):
        return f"Write the number in {shown} with a decimal point."
    if shown.startswith("```"):
        return "Remove the lines with ```, which are not part of the file."
    if re.search(r"=\s*(True|False|TRUE|FALSE)\b", line):
        return f"Write true or false in {shown} in lower case."
    if re.search(r"=\s*-?\.\d", line):
        return f"Put a 0 before the point in {shown}."
    if re.search(r"=\s*(?!true|false)([A-Za-z]|[\d.]+ *[A-Za-z%°]+\s*(#|$))", line):
        return f"In {shown}, put text between quotes, and give a number without its unit."
    return f"Correct the line: {shown}"
