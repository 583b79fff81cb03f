"""The ``sdrshare`` command: finds the subcommand, and turns failures into one message and a status."""

import atexit
import gc
import logging
import os
import sys
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from sdrshare._errors import InputError, RunError
from sdrshare._version import __version__
from sdrshare.cli._options import also_with_config_option

_COMMANDS = (
    *("demo", "run", "survey", "learn", "replay", "simulate", "world"),
    *("testbed", "node", "air"),
    *("record", "doctor", "calibrate"),
    *("status", "ctl", "keygen"),
    *("report", "dashboard", "sweep", "examples"),
)
_STATUS_RUN_ERROR = 1
_STATUS_INPUT_ERROR = 2
_OBJECTS_PER_COLLECTION = 100_000


def _print_version(asked: bool) -> None:
    if asked:
        print(f"sdrshare {__version__}")
        raise typer.Exit


def _sdrshare(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Share a band with a primary transmitter that uses several power levels. Try `sdrshare testbed`."""


def _build_app(first_argument: str | None) -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_sdrshare)
    for name in [first_argument] if first_argument in _COMMANDS else _COMMANDS:
        command = getattr(import_module(f"sdrshare.cli._{name}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
            continue
        summary = (command.__doc__ or "").partition("\n")[0]  # typer would cut a long one short
        app.command(name, short_help=summary)(also_with_config_option(command))
    return app


def _fail(error: Exception, status: int) -> NoReturn:
    print(f"sdrshare: {error}", file=sys.stderr)
    sys.exit(status)


def _collect_garbage_seldom() -> None:
    """numba and scipy load some 200,000 lasting objects, which each collection would scan in vain."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)


def run_command() -> None:
    _collect_garbage_seldom()
    # Our matrices are tiny; a BLAS thread pool would only spin on the cores that the slot loop needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    logging.basicConfig(format="%(levelname)s %(message)s")
    logging.getLogger("sdrshare").setLevel(logging.INFO)
    try:
        _build_app(sys.argv[1] if len(sys.argv) > 1 else None)(prog_name="sdrshare")
    except InputError as error:
        _fail(error, _STATUS_INPUT_ERROR)
    except (RunError, OSError) as error:
        _fail(error, _STATUS_RUN_ERROR)
