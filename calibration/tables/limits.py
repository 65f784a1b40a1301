"""How much a table may hold. Each limit is far above real use, and is checked before the work."""

from typing import NamedTuple

from cell_params.errors import InputError

MAX_FILE_BYTES = 100_000_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 2_000
MAX_TITLE_ROWS = 500
MAX_CHECKUPS = 200_000
MAX_DAYS = 36_525
MAX_CYCLES = 1_000_000
MAX_PROFILE_DAYS = 366


class Limits(NamedTuple):
    """For one kind of file. One that is larger than `block_bytes` is read a block at a time."""

    file_bytes: int = MAX_FILE_BYTES
    block_bytes: int = MAX_FILE_BYTES
    unpacked_bytes: int = 400_000_000
    rows: int = MAX_ROWS
    block_fields: int = 20_000_000


TABLE_LIMITS = Limits()


def check_limit(source: str, count: float, limit: int, things: str) -> None:
    """Refuse more than `limit` of something."""
    if count > limit:
        raise InputError(
            f"{source} has more than the limit of {limit:,} {things}. Check that it is the right "
            "file, and keep only the part that is needed."
        )
