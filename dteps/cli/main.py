"""The command line."""

import argparse
import atexit
import gc
import io
import os
import sys
import textwrap
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING, NoReturn

from dteps import __version__
from dteps.errors import InputError

if TYPE_CHECKING:
    from dteps.cli.composer import Composer


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. Settings are written key=value; --help lists them.")


def main(arguments: list[str] | None = None) -> int:
    """Returns the exit status."""
    # Importing MLflow makes very many objects and little garbage. Looking through them again and
    # again, and once more at exit, would slow down every short run.
    gc.set_threshold(100_000)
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
    parser = _Parser(add_help=False, allow_abbrev=False)
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("-h", "--help", action="store_true")
    parser.add_argument("-m", "--multirun", action="store_true")
    parser.add_argument("-cd", "--config-dir", type=Path)
    parser.add_argument("-c", "--cfg", choices=("job", "hydra", "all"))
    parser.add_argument("--resolve", action="store_true")
    parser.add_argument("--version", action="version", version=f"dteps {__version__}")
    flags = parser.parse_intermixed_args(arguments)

    if flags.overrides[:1] == ["ui"] and not flags.help:
        from dteps.cli.ui import serve

        return serve(flags.overrides[1:])
    if not (flags.help or flags.multirun or flags.cfg):
        from dteps.cli.supervisor import Worker

        Worker.shared()  # it imports Storm while we compose

    from dteps.cli.composer import Composer
    from dteps.cli.overrides import rewrite

    composer = Composer(flags.config_dir)
    if flags.help:
        print(_help(composer, flags.overrides))
        return 0
    overrides = rewrite(flags.overrides, flags.multirun)
    config = composer.compose(overrides, flags.multirun and not flags.cfg)
    if flags.cfg:
        composer.hydra.show_cfg("config", overrides, flags.cfg, None, flags.resolve)
        return 0
    if flags.multirun or (config.hydra.mode and config.hydra.mode.name == "MULTIRUN"):
        from dteps.cli import sweep

        return sweep.run(composer, overrides)
    from dteps.cli import single

    return single.run(composer, config)


def _help(composer: "Composer", topics: list[str]) -> str:
    """The page, or the options of one group."""
    groups = composer.loader.list_groups("")
    if topics and topics[0] in groups:
        return "\n".join(composer.options(topics[0]))
    chosen = composer.compose([]).hydra.runtime.choices
    options = {
        group: ", ".join(
            sorted(composer.options(group), key=lambda name: name != chosen.get(group))
        )
        for group in groups
    }
    page = Template(Path(__file__).with_name("help.txt").read_text("utf-8")).substitute(options)
    return "\n".join(
        textwrap.fill(line, 100, subsequent_indent=" " * 21) for line in page.splitlines()
    )
