"""The ``padpy`` command: thin commands over the public API. Heavy imports wait until a command runs."""

import gc
import os
import signal
import sys
import warnings
from collections.abc import Callable
from typing import Annotated

import typer

import padpy
from padpy.cli.advice import for_commands
from padpy.cli.command_wrapper import for_typer
from padpy.cli.commands import analyze, browse, changes, curation, kernels, perturb, plot, report, simulate, transfer
from padpy.credentials import masked, public_name
from padpy.errors import ModelError, PadpyError, PadpyWarning, UndefinedError
from padpy.terminal import Filtered, escaped, terminal_width, wrapped

app = typer.Typer(rich_markup_mode=None, pretty_exceptions_enable=False, no_args_is_help=True, add_completion=False)
_COMMANDS: dict[str, Callable[..., None]] = {
    "download": transfer.download,
    "convert": transfer.convert,
    "list": browse.list_entries,
    "fields": browse.fields,
    "show": browse.show,
    "kernels": kernels.kernels,
    "cite": browse.cite,
    "analyze": analyze.analyze,
    "species": analyze.species,
    "simulate": simulate.simulate,
    "perturb": perturb.perturb,
    "ltre": perturb.ltre,
    "validate": curation.validate,
    "template": curation.template,
    "add": curation.add,
    "remove": changes.remove,
    "diff": changes.diff,
    "patch": changes.patch,
    "errata": changes.errata,
    "plot": plot.plot,
    "report": report.report,
}
for _name, _command in _COMMANDS.items():
    # Without a short help, the list of commands would cut each first sentence to one line.
    app.command(_name, short_help=(_command.__doc__ or "").partition("\n")[0])(for_typer(_command))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"padpy {padpy.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Show Python's traceback for an error.")] = False,
) -> None:
    """Download, rebuild and analyse the integral projection models of PADRINO.

    Example: padpy analyze --traits lambda,R0
    """


def _show_warning(message: object, *_: object, **__: object) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def _filter_streams() -> None:
    """No text from a table reaches the terminal as a command, and no message repeats a secret that was given.

    Messages also lose the Python spelling of their advice.
    """
    given = [*sys.argv[1:], os.environ.get("PADPY_DB", "")]
    values = [text.partition("=")[2] if text.startswith("--") else text for text in given]
    secrets = {value: public for value in values if (public := public_name(value)) != value}

    def without_secrets(text: str) -> str:
        for value, public in secrets.items():
            text = text.replace(value, public)
        return wrapped(for_commands(escaped(masked(text))), terminal_width(sys.stderr))

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="replace")
    sys.stdout = Filtered(sys.stdout, escaped)
    sys.stderr = Filtered(sys.stderr, without_secrets)


def main() -> None:
    debug = "--debug" in sys.argv
    _filter_streams()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    warnings.showwarning = _show_warning
    warnings.simplefilter("once", PadpyWarning)
    gc.set_threshold(50_000)  # collecting after every 700 objects costs a tenth of a short run
    os.environ["MPLBACKEND"] = "agg"
    try:
        from padpy.settings import ONE_THREAD

        os.environ.update(ONE_THREAD)
        app([argument for argument in sys.argv[1:] if argument != "--debug"], prog_name="padpy")
    except Exception as error:
        if debug:
            raise
        if not isinstance(error, PadpyError):
            sys.exit(f"Error: {type(error).__name__}: {error}\nThis was not expected; --debug shows where it happened.")
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1 if isinstance(error, ModelError | UndefinedError) else 2)
