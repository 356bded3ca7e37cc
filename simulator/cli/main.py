"""The `rankflash` command, and how its failures become exit statuses."""

import atexit
import gc
import importlib
import io
import os
import sys
import traceback
from typing import NoReturn

from rankflash.simulator.cli.arguments import build_parsers
from rankflash.simulator.errors import RunError
from rankflash.support.inputs.errors import InputError


def main() -> NoReturn:
    """Exit with 0 when done, 1 on failure, 2 on bad input and 130 when interrupted."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a label may not fit its encoding
    atexit.register(gc.freeze)  # spares the last collection, a third of a second
    try:
        status = _run_command(*sys.argv[1:])
        sys.stdout.flush()
    except KeyboardInterrupt:
        status = 130
    except Exception as error:
        status = 2 if isinstance(error, InputError) else 1
        if message := _message(error):
            print(f"error: {message}", file=sys.stderr)
    sys.exit(status or 0)


def _run_command(name: str = "--help", *words: str) -> int | None:
    """Call the command's function, which may return an exit status."""
    parser, commands = build_parsers()
    if name not in commands:
        parser.parse_args([name])  # prints the help, the version or an error, and exits
    options = vars(commands[name].parse_intermixed_args(words))
    if name in ("run", "solve") and "scheduler" not in options:
        from rankflash.simulator.running.pools import start_fork_server

        options["forks"] = start_fork_server(options.get("workers"))
    module, function = options.pop("function").split(":")
    gc.disable()  # imports leave no garbage, and looking for it takes a fifth of their time
    try:
        command = getattr(importlib.import_module(f"{__package__}.{module}"), function)
    finally:
        gc.enable()
    return command(**options)


def _message(error: Exception) -> str:
    """Return one line where that says all, and the traceback of a fault in the code."""
    if isinstance(error, InputError | RunError):
        return str(error)
    if isinstance(error, OSError) and not hasattr(error, "__notes__"):  # a plug-in's has a note
        if error.filename or not _output_is_stuck():
            return str(error)
        is_unread = isinstance(error, BrokenPipeError)  # as under `| head`
        return "" if is_unread else f"cannot write to standard output: {error.strerror}."
    return f"this was not expected.\n{traceback.format_exc().rstrip()}"


def _output_is_stuck() -> bool:
    try:
        print(flush=True)
    except OSError:
        # Python would try the buffer again as it exits, and print a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return True
    return False
