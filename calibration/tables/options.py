"""What a user can say about a file that the file leaves open."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from cell_params.errors import InputError, unknown

CHOICES = {
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
    "discharge_sign": ("positive", "negative"),
    "gaps": ("rest", "hold", "skip"),
}


@dataclass(frozen=True)
class ReadOptions:
    """How to read tables. Whatever is left out is worked out from the file, or asked for.

    `columns` maps a header to `"name"`, `"name:unit"` or `"ignore"`. `constants` gives the value,
    in our units, of a column that a file lacks. `discharge_sign` is that of a load profile.
    With `beside_only`, a table may name no file outside its own folder.

    `gaps` says what a battery did in the gaps of its log. `keep_outliers` keeps the spikes of a log
    and the odd rows of a per-cycle table. `allow_implausible` makes a note of a reading that
    would otherwise be refused as beyond what batteries do.
    """

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    sheet: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict, hash=False)
    constants: Mapping[str, float | str] = field(default_factory=dict, hash=False)
    discharge_sign: str | None = None
    beside_only: bool = False
    gaps: str | None = None
    keep_outliers: bool = False
    allow_implausible: bool = False

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            value = getattr(self, name)
            if value is not None and value not in choices:
                raise unknown(name, str(value), [f"'{choice}'" for choice in choices])
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f"The delimiter is {self.delimiter!r}; give one character, such as ;")
        if self.encoding is not None:
            try:
                b"\0\0\0\0".decode(self.encoding, errors="ignore")
            except (LookupError, ValueError):
                raise InputError(
                    f"Unknown encoding '{self.encoding}'. Try utf-8, utf-16, cp1252 or gbk."
                ) from None


AUTOMATIC = ReadOptions()


def pairs(texts: Iterable[str], flag: str, example: str) -> dict[str, str]:
    """What a repeatable flag was given as KEY=VALUE."""
    found = {}
    for text in texts:
        key, _, value = text.rpartition("=")
        if not key.strip() or not value.strip():
            raise InputError(f"{flag} is '{text}'; write it like {flag} '{example}'.")
        found[key.strip()] = value.strip()
    return found
