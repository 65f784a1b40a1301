import pkgutil
import re
import shlex

import pytest

from calibration.cli import commands
from calibration.cli.main import build_parser, main

COMMANDS = [each.name for each in pkgutil.iter_modules(commands.__path__)]


def stopped(arguments, capsys):
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    printed = capsys.readouterr()
    return stop.value.code, printed.out + printed.err


@pytest.mark.parametrize(("arguments", "status"), [(["--help"], 0), ([], 2)])
def test_help_lists_each_command_once_under_a_task(arguments, status, capsys):
    code, text = stopped(arguments, capsys)
    assert code == status
    assert sorted(re.findall(r"(?m)^  ([a-z]+) ", text)) == COMMANDS
    assert re.search(r"Fit a model:\n  calibrate ", text)


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_an_example_that_parses(command, capsys):
    example = stopped([command, "--help"], capsys)[1].split("example:\n")[1].splitlines()[0]
    program, *arguments = shlex.split(example)
    assert program == "p2d-ageing"
    assert build_parser().parse_args(arguments).run.__module__.endswith(f".{command}")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ([], "required: --out"),
        (["--out", "x", "--cel", "sony-lfp"], "Did you mean --cell?"),
        (["--out", "x", "--seed", "one"], "invalid int value: 'one'"),
    ],
)
def test_a_wrong_argument_shows_that_commands_usage(flags, cause, capsys):
    code, text = stopped(["calibrate", "checkups.csv", *flags], capsys)
    assert code == 2
    assert text.startswith("usage: p2d-ageing calibrate [DATA ...] --out DIR [options]\n")
    assert cause in text
