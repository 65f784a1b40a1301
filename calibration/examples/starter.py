"""A commented study for a new user to edit."""

from importlib import resources
from pathlib import Path

from cell_params.errors import InputError
from p2d_ageing.runtime.files import check_writable, write_atomically


def write_starter(path: Path) -> list[Path]:
    """Write the study to a file or folder, and sample data beside it if there is no table."""
    if path.suffix.lower() != ".toml":
        path /= "study.toml"
    check_writable([path])
    if path.exists():
        raise InputError(f"{path} already exists. Edit it, or name another file.")
    examples, table = resources.files("calibration.examples"), path.with_name("checkups.csv")
    files = {path: (examples / "study.toml").read_text(encoding="utf-8")}
    if not table.exists():
        files[table] = (examples / "checkups.csv").read_text(encoding="utf-8")
        if not (log := path.with_name("discharge.csv")).exists():
            files[log] = (examples / log.name).read_text(encoding="utf-8")
    write_atomically(files)
    return list(files)
