"""The `rankflash` command: its subcommands, and how failures become exit statuses."""

import importlib
import sys

import typer

# Each is a module of this package with a function `command`.
COMMANDS = {
    "run": "run",
    "plot": "plot",
    "compare": "compare",
    "merge": "merge",
    "replay": "replay",
    "bounds": "bounds",
    "verify": "verify",
    "search": "search",
    "calibrate": "calibrate",
    "list": "listing",
}


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Simulate rank-modulation codes on flash memory. Start with: rankflash run quick",
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name, module in COMMANDS.items():
        try:
            app.command(name)(importlib.import_module(f"{__package__}.{module}").command)
        except ModuleNotFoundError:
            continue
    app.callback()(lambda: None)
    return app


def main() -> None:
    """Exit with 0 when done, 1 on failure, 2 on bad input and 130 when interrupted."""
    try:
        build_app()(prog_name="rankflash")
    except (ValueError, OSError) as error:
        from rankflash.codes.errors import InputError

        if not isinstance(error, InputError | OSError):
            raise
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
