"""cell.json: a cell as versioned, self-contained text. Its electrodes are a BPX document."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import pydantic

from cell_params.bpx_files import checked_bpx
from cell_params.cell import Cell
from cell_params.errors import InputError

FORMAT = "p2d-ageing cell"
VERSION = 1


def cell_text(cell: Cell, about: Mapping[str, Any]) -> str:
    """`about` tells a reader how the cell was made. Nothing is computed from it."""
    content = asdict(cell) | {"bpx": json.loads(cell.bpx)}
    document = {"format": FORMAT, "version": VERSION, "about": about, "cell": content}
    return json.dumps(document, indent=1) + "\n"


def parse_cell(document: Mapping[str, Any]) -> Cell:
    if document["format"] != FORMAT:
        raise InputError(
            f"This is a {document['format']}, not a cell. Give a BPX file, or what `cell` wrote."
        )
    version = document.get("version")
    if version != VERSION:
        newer = isinstance(version, int) and version > VERSION
        raise InputError(
            f"It has format version {version}, and this release reads version {VERSION}. "
            + ("Upgrade p2d-ageing to open it." if newer else "The file is damaged.")
        )
    content = document.get("cell")
    if not isinstance(content, dict):
        raise InputError("It is damaged: it has no 'cell'.")
    bpx = json.dumps(content.get("bpx"))
    checked_bpx(bpx)
    try:
        return pydantic.TypeAdapter(Cell).validate_python(content | {"bpx": bpx}, extra="forbid")
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, ("cell", *first["loc"])))
        raise InputError(f"It is damaged at {where}: {first['msg']}.") from None
