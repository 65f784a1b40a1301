"""Files held in memory, with the commands that made them."""

import hashlib
import io
import re
import shlex
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from calibration.tables.limits import MAX_FILE_BYTES, check_limit
from calibration.tables.options import ReadOptions
from cell_params.errors import InputError

# Not code, which Python might import, nor a study file, which can name any path.
_DATA = re.compile(r"csv|tsv|txt|dat|xls[xm]?|ods|parquet|json|mp[rt]|res|ndax?|[0-9]{3}")
_LONGEST_NAME = 160  # bytes, of the 255 that a file system allows


@dataclass(frozen=True)
class File:
    name: str
    content: bytes = field(repr=False)

    def __str__(self) -> str:
        return self.name


def uploaded(name: str, content: bytes) -> File:
    """A file from the browser, under a name that is no path and no flag.

    Names that differ stay different, since a file replaces another of its name.
    """
    stem, _, ending = re.split(r"[/\\]", name)[-1].rpartition(".")
    if not _DATA.fullmatch(ending.lower()):
        raise InputError(
            f"{name} is not a kind of file that the app reads. Give CSV, text, a workbook, "
            "Parquet, JSON or a cycler's own file."
        )
    check_limit(name, len(content), MAX_FILE_BYTES, "bytes")
    plain = re.sub(r"[^\w .,()+°%-]", "_", stem).lstrip("-. ")
    plain = plain.encode()[:_LONGEST_NAME].decode(errors="ignore") or "file"
    if plain != stem:
        plain += "-" + hashlib.sha256(stem.encode(errors="backslashreplace")).hexdigest()[:8]
    return File(f"{plain}.{ending}", content)


@dataclass(frozen=True)
class Bundle:
    """In a folder of these files, the commands make again those that are not inputs."""

    files: tuple[File, ...] = ()
    commands: tuple[str, ...] = ()

    def __add__(self, later: "Bundle") -> "Bundle":
        files = {file.name: file for file in (*self.files, *later.files)}
        return Bundle(tuple(files.values()), tuple(dict.fromkeys(self.commands + later.commands)))

    def __getitem__(self, name: str) -> File:
        return {file.name: file for file in self.files}[name]

    def unpack(self, folder: Path) -> None:
        for file in self.files:
            (folder / file.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / file.name).write_bytes(file.content)

    def zipped(self) -> bytes:
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            for file in self.files:
                archive.writestr(file.name, file.content)
            archive.writestr("commands.sh", "".join(f"{line}\n" for line in self.commands))
        return packed.getvalue()


def files_in(folder: Path) -> tuple[File, ...]:
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    return tuple(File(path.relative_to(folder).as_posix(), path.read_bytes()) for path in paths)


def command(*words: str, **flags: object) -> str:
    """A command line. A flag that is None is left out, and one with a list is repeated."""
    line = ["p2d-ageing", *words]
    for name, stated in flags.items():
        for value in stated if isinstance(stated, list) else [stated]:
            flag = f"--{name.replace('_', '-')}"
            text = f"{value:.15g}" if isinstance(value, float) else str(value)
            if value is True:
                line.append(flag)
            elif value is not None:
                line += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return shlex.join(line)


def reading_flags(options: ReadOptions) -> dict[str, object]:
    def pairs(mapping: Mapping[str, object]) -> list[str]:
        return [f"{key}={value}" for key, value in mapping.items()]

    plain = ("encoding", "delimiter", "decimal", "sheet", "date_order", "discharge_sign")
    return {name: getattr(options, name) for name in (*plain, "gaps")} | {
        "keep_outliers": options.keep_outliers or None,
        "allow_implausible": options.allow_implausible or None,
        "column": pairs(options.columns),
        "constant": pairs(options.constants),
    }
