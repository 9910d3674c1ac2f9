"""The `rankwise` command."""

import os
import sys
from collections.abc import Sequence

import click

from .commands import rankwise
from .terminal import spelled_as_flags, tell

_INTERRUPTED = 130
_PIPE_CLOSED = 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its status. Every failure is one message on standard error."""
    try:
        # On Windows, click would expand even a quoted pattern.
        rankwise.main(arguments, "rankwise", standalone_mode=False, windows_expand_args=False)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "rankwise"
        tell("error", f"{error.format_message()} See '{command} --help'.")
        return error.exit_code
    except click.Abort:
        tell("error", "interrupted.")
        return _INTERRUPTED
    except SystemExit as stop:
        if not isinstance(stop.__context__, BrokenPipeError):
            raise
        # Click exits when the reader of a pipe has gone; Python would flush into it once more.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except OSError as error:
        file = f"{error.filename}: " if error.filename else ""
        tell("error", f"{file}{error.strerror or error}.")
    except MemoryError:
        tell("error", "there is not enough memory for this table.")
    except (ValueError, TypeError, OverflowError, ImportError) as error:
        tell("error", spelled_as_flags(str(error)))
    except Exception as error:
        if type(error).__module__.startswith("distributed"):
            tell("error", f"the Dask cluster could not finish the work: {error}")
        else:
            tell("error", f"a fault in rankwise itself stopped the command: {error!r}")
    else:
        return 0
    return 1
