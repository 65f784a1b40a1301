"""The commands by task, each with an example, and the parser that shows them so."""

import argparse
import difflib
import shutil
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

TASKS = {
    "Start here": {
        "app": "--port 8080",
        "init": "my-study",
        "library": "--json",
    },
    "Bring your data": {
        "inspect": "checkups.csv",
        "checkups": "week0.csv week4.csv --temperature-c 45 --soc 0.5 --out checkups.csv",
        "cell": "slow.csv pulses.csv --capacity-ah 5 --v-min 2.5 --v-max 4.2 --out cell.json",
    },
    "Fit a model": {
        "calibrate": "checkups.csv --cell sony-lfp --out results",
        "compare": "checkups.csv --cell sony-lfp --splits late --out compared",
    },
    "Forecast": {
        "lifetime": "results --km-per-year 15000 --temperature-c 20 --out life",
        "simulate": "results --soc 0.8 --temperature-c 35 --days 730 --plot stored.png",
        "predict": "results plan.csv --out predicted.csv",
        "mileage": "--point 0.5 0.8 5000 --point 1 0.8 3000",
    },
    "Question a fit": {
        "mechanisms": "results checkups.csv --out causes",
        "identify": "results checkups.csv --out profiles.html",
        "posterior": "results checkups.csv --out sampled.json",
        "suggest": "results --soc 0.8 --temperature-c 20 --days 2900",
        "surrogate": "results --law sem3+wang --temperature-c 10 45 --out formula",
    },
    "Use it elsewhere": {
        "export": "results --to sam --temperature-c 25 --soc 0.5 --out sam.json",
    },
}
EXAMPLES = {name: example for task in TASKS.values() for name, example in task.items()}


def by_task(purposes: Mapping[str, str]) -> str:
    """The list of commands, from what each is for."""
    wrap = textwrap.TextWrapper(_width(), subsequent_indent=" " * 14).fill
    groups = (
        "\n".join([f"{task}:", *(wrap(f"  {name:12}{purposes[name]}") for name in names)])
        for task, names in TASKS.items()
    )
    return "\n\n".join(groups)


class Command(argparse.ArgumentParser):
    """One command's parser. Its usage is one line, and its errors end with the example."""

    def __init__(self, prog: str, about: str, example: str, **settings: Any) -> None:
        self.example = f"{prog} {example}".strip()
        paragraphs = (textwrap.fill(each, _width()) for each in about.strip().split("\n\n"))
        settings |= {
            "description": "\n\n".join([*paragraphs, f"example:\n  {self.example}"]),
            "formatter_class": _OneLineUsage,
            "allow_abbrev": False,  # or each new flag could break a user's script
        }
        super().__init__(prog, **settings)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Refuse what is left over here, where the right usage is known."""
        arguments, others = super().parse_known_args(args, namespace)
        if others:
            self.error(f"unrecognized arguments: {' '.join(others)}.{self._hint(others)}")
        return arguments, others

    def error(self, message: str) -> NoReturn:
        super().error(f"{message}\nexample: {self.example}\n--help lists every option.")

    def _hint(self, words: Sequence[str]) -> str:
        close = difflib.get_close_matches(words[0].partition("=")[0], self._option_string_actions)
        return f" Did you mean {close[0]}?" if close and words[0].startswith("-") else ""


class _OneLineUsage(argparse.RawDescriptionHelpFormatter):
    def add_usage(self, usage: Any, actions: Any, groups: Any, prefix: Any = None) -> None:
        """Only what must be given; the help lists the rest."""
        places = [self._format_args(a, a.dest.upper()) for a in actions if not a.option_strings]
        flags = [
            f"{each.option_strings[0]} {self._format_args(each, each.dest.upper())}"
            for each in actions
            if each.option_strings and each.required
        ]
        line = " ".join(["%(prog)s", *places, *flags, "[options]"])
        super().add_usage(usage or line, actions, groups, prefix)


def _width() -> int:
    return min(max(shutil.get_terminal_size().columns - 2, 40), 100)
