"""The command line."""

import atexit
import gc
import io
import os
import sys

from dteps.errors import InputError


def main(arguments: list[str] | None = None) -> int:
    """Returns the exit status."""
    # Imports make very many objects and little garbage. Looking through them again and again, and
    # once more at exit, would slow down every short run.
    gc.set_threshold(300_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        status = _dispatch(sys.argv[1:] if arguments is None else arguments)
        sys.stdout.flush()
        return status
    except InputError as error:
        print(f"dteps: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("dteps: interrupted", file=sys.stderr)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python complains again at exit
    except OSError as error:
        print(f"dteps: {error}", file=sys.stderr)
    return 1


def _dispatch(arguments: list[str]) -> int:
    if arguments[:1] == ["ui"] and not {"-h", "--help"} & {*arguments}:
        from dteps.cli.ui import serve

        return serve(arguments[1:])
    if not any(argument.startswith("-") for argument in arguments):
        from dteps.jobs.processes import Worker

        Worker.shared()  # it imports Storm while we import Hydra and compose
    from dteps.cli.commands import dispatch

    return dispatch(arguments)
