"""Saving and reading a table, and asking what came of it."""

import openpyxl
import pytest

from calibration.data.checkups.reading import ReadOptions, read_checkups


@pytest.fixture
def save(tmp_path):
    def save(content, name="table.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        if isinstance(content, dict):
            book = openpyxl.Workbook()
            book.remove(book.active)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(save):
    return lambda content, measured=True, **options: read_checkups(
        save(content), options=ReadOptions(**options), measured=measured
    )


@pytest.fixture
def check():
    def check(checkups, **columns):
        for name, values in columns.items():
            expected = values if isinstance(values[0], str) else pytest.approx(values, nan_ok=True)
            assert checkups.frame[name].tolist() == expected, name

    return check


@pytest.fixture
def noted():
    def noted(checkups, *parts):
        return any(all(part in note for part in parts) for note in checkups.notes)

    return noted
