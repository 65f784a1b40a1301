"""One field of a table: a label, a number as people write it, or nothing."""

import re
import unicodedata
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

# Text as it was typed, or a number from a format that stores numbers. Blank is "".
Field: TypeAlias = str | int | float

MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", "?", ".", "na", "n/a", "n.a.", "n.a", "nan", "nat", "<na>"}
    | {"null", "none", "missing", "nd", "n.d.", "#n/a", "#na", "#nv", "#div/0!", "#value!"}
    | {"#ref!", "#num!", "#name?", "#null!", "unavailable", "unknown", "undefined"}
)
NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>[.,]?[0-9](?:[0-9.,]|[ '’](?=[0-9]{3}))*+)"
    r"(?P<exponent>[eE][-+]?[0-9]+)? ?(?P<unit>(?:[^\W\d_]|[%°])(?:[^\W\d_]|[ /])*)?"
)
DURATION = re.compile(
    r"(?:(?P<day>[0-9]{1,5})(?: ?d(?:ays?)?,? *|[:.]))??(?P<hour>[0-9]{1,6}):(?P<minute>[0-9]{1,2})"
    r":(?P<second>[0-9]{1,2})(?:[.,](?P<fraction>[0-9]{1,30}))?"
)
# Accountants and some cyclers write a negative number as (1.0) or 1.0-.
NEGATED = re.compile(r"\(([0-9.,][0-9.,eE+-]*)\)|([0-9.,]+)-")
GROUPED = re.compile(r"[1-9][0-9]{0,2}([., '’])[0-9]{3}(?:\1[0-9]{3})*")
FORMULA = re.compile(r"['\s]*[=+\-@]")
CONTROL = re.compile(r"\x1b\[[0-9;]*m|[\0-\x08\x0e-\x1f\x7f-\x9f\u200b\ud800-\udfff]")


class Percentage(float):
    """A fraction that a spreadsheet shows as a percentage, whatever its header says."""


class Written(NamedTuple):
    """A number in its parts, before the meaning of its points and commas is settled."""

    sign: str
    digits: str
    exponent: str
    unit: str

    def value(self, decimal: str) -> float | None:
        """The number, if it is well formed with this decimal mark."""
        whole, _, fraction = self.digits.partition(decimal)
        if fraction and not fraction.isdigit():
            return None
        if whole and not whole.isdigit():
            if not GROUPED.fullmatch(whole):
                return None
            whole = re.sub(r"\D", "", whole)
        return float(f"{self.sign}{whole}.{fraction}{self.exponent}")


def written(text: str) -> Written | None:
    """Take apart text such as "-1,5", "1 234.5 h", "(1.0)" or "98 %"."""
    if not text.isascii():
        text = re.sub("[−–]", "-", unicodedata.normalize("NFKC", text))
    if over := re.fullmatch(r"[Cc] ?/ ?([1-9][0-9]{0,3})", text):
        return Written("", f"{1 / int(over[1]):.17f}", "", "C")
    if negated := NEGATED.fullmatch(text):
        text = f"-{negated[1] or negated[2]}"
    found = NUMBER.fullmatch(text)
    return Written(*found.groups("")) if found else None


def is_missing(field: Field) -> bool:
    return isinstance(field, str) and field.lower() in MISSING


def is_number(field: Field) -> bool:
    return not isinstance(field, str) or bool(written(field) or DURATION.fullmatch(field))


def tidy(text: str) -> str:
    """Text without padding, or the apostrophe that keeps a spreadsheet from running it."""
    if not text.isprintable():
        text = CONTROL.sub("", text)
    text = text.strip()
    return text[1:].strip() if text[:1] == "'" and FORMULA.match(text) else text


def one_array(texts: pd.Series | pa.Array) -> pa.LargeStringArray:
    """Texts in one piece of memory. A Series may hold them in several."""
    array = (pa.array(texts) if isinstance(texts, pd.Series) else texts).cast(pa.large_string())
    if not isinstance(array, pa.ChunkedArray):
        return array
    # Combining would copy even a single piece.
    return array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()


def content_of(texts: pd.Series | pa.Array) -> np.ndarray:
    """The bytes in which a column's texts are kept, for a quick look at all of them."""
    return np.frombuffer(one_array(texts).buffers()[2] or b"", np.uint8)


def without_blanks(texts: pd.Series) -> pd.Series:
    lengths = pc.binary_length(one_array(texts)).to_numpy()
    return texts if lengths.all() else texts[lengths > 0]


def tidy_all(texts: pa.Array) -> pd.Series:
    """`tidy` for a whole column, in which null is blank."""
    texts = one_array(texts)
    texts = texts.fill_null("") if texts.null_count else texts
    if content_of(texts).min(initial=255) <= ord(" "):
        texts = pc.ascii_trim_whitespace(texts)
    data = content_of(texts)
    if data.size and (data.min() < ord(" ") or data.max() > ord("~") or b"'" in bytes(data)):
        coded = texts.dictionary_encode()
        texts = pa.array(map(tidy, coded.dictionary.to_pylist()), texts.type).take(coded.indices)
    return pd.Series(texts, dtype="str")


def label(field: Field) -> str:
    """A field as a name, the same whether it was stored as text or as a number."""
    if isinstance(field, str):
        return unicodedata.normalize("NFC", field)
    return repr(field).removesuffix(".0")


def quoted(field: Field) -> str:
    """A field as a message shows it."""
    text = label(field)
    return repr(text if len(text) <= 60 else text[:57] + "...")
