"""`evokebase analyze`: the model-free measures of a file, from its engine's `command` module."""

import argparse
from importlib import import_module
from typing import Any

from evokebase.cli.files import add_file_arguments, read_options, report_each

# For each kind: its module, its line of help, and what it asks of the reader.
_KINDS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "mep": ("mep.command", "latency, amplitude and flags of motor evoked potentials", {"expect": "sweeps"}),
    "nwr": ("nwr.command", "withdrawal reflexes and their receptive field", {"expect": "sweeps"}),
    "eeg": ("eeg.command", "EEG reactivity around each stimulus", {"expect": "continuous"}),
    "edss": ("mep.edss_command", "follow-up and progression in a table of EDSS scores", {}),
}


class _KindParser(argparse.ArgumentParser):
    """Imports its engine only once it is chosen, so that no other command waits for that."""

    module = ""

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        if self.get_default("engine_command") is None:
            command = import_module(f"evokebase_analysis.{self.module}")
            command.add_arguments(self)
            self.set_defaults(engine_command=command)
        return super().parse_known_args(args, namespace)


def register(subparsers: Any) -> None:
    summary = "print a file's model-free measures"
    parser = subparsers.add_parser("analyze", help=summary, description=f"{summary.capitalize()}. Needs no database.")
    kinds = parser.add_subparsers(dest="kind", required=True, parser_class=_KindParser)
    for kind, (module, text, _) in _KINDS.items():
        child = kinds.add_parser(kind, help=text, description=f"Print the {text}.")
        child.module = module
        add_file_arguments(child)
    parser.set_defaults(func=run)


def run(args: argparse.Namespace) -> int:
    # One sweep is selected for a file, which means nothing across muscles that were recorded at once.
    options = read_options(args, first_channel=True, **_KINDS[args.kind][2])
    command = args.engine_command
    return report_each(args, lambda path, warn: command.analyze(path, options, args, warn), command.table)
