"""The command line. Exit codes: 0 done, 1 a failed check, 2 bad input, 130 interrupted."""

import gc
import os
import sys
import warnings
from collections.abc import Sequence

from fastfl.cli import arguments, commands
from fastfl.cli.compiling import compile_all
from fastfl.inputs.leg_warnings import FarFromRoads
from fastfl.reading.text import printable
from fastfl.verification import VerificationError

__all__ = ["main"]

# Garbage is sought after this many new objects, which is more than importing pandas makes.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def _complain(message: object, code: int) -> int:
    print(f"fastfl: {printable(message)}", file=sys.stderr)
    return code


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.simplefilter("ignore", FarFromRoads)
            warnings.showwarning = lambda message, *_, **__: _warn(message)
            given = arguments.parser().parse_args(argv)
            if given.command == "compile":
                compile_all()
            elif given.command == "verify":
                commands.verify(given)
            else:
                commands.solve(given)
        sys.stdout.flush()
    except VerificationError as failure:
        return _complain(f"NOT VERIFIED: {failure}", 1)
    except (ValueError, TypeError, ImportError, MemoryError, RuntimeError) as failure:
        return _complain(str(failure) or "out of memory", 2)
    except KeyboardInterrupt:
        return _complain("interrupted before there was an answer", 130)
    except BrokenPipeError:  # as in `fastfl ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def run() -> int:
    """`main`, as the whole of a process.

    The objects of imported modules live to the end, so looking for garbage among them is a waste. It would
    take a quarter of a short command's time.
    """
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    code = main()
    gc.freeze()
    return code


def _warn(message: object) -> None:
    _complain(f"warning: {message}".replace('metric="precomputed"', "--format matrix"), 0)
