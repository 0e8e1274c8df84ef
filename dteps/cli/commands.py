"""Hydra's flags, and what each of them does."""

import argparse
import os
import shlex
import sys
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from string import Template
from typing import NoReturn

from hydra._internal.utils import get_args_parser  # @hydra.main hides results and errors
from hydra.types import RunMode
from omegaconf import OmegaConf

from dteps.cli.composer import Composer
from dteps.cli.overrides import TEXT_KEYS, rewrite
from dteps.errors import InputError, UnsupportedError
from dteps.version import __version__


def dispatch(arguments: list[str]) -> int:
    """Returns the exit status."""
    parser = _parser()
    flags = parser.parse_intermixed_args(arguments)
    _check(flags)
    folders = [folder and Path(folder) for folder in (flags.config_dir, flags.config_path)]
    composer = Composer(folders[0], folders[1], flags.config_name or "config")
    if flags.help:
        print(_help(composer, flags.overrides))
    elif flags.hydra_help:
        with _called_dteps():
            composer.hydra.hydra_help(None, parser, argparse.Namespace(overrides=[]))
    elif flags.shell_completion:
        _complete(composer, flags.overrides)
    elif flags.cfg or flags.info:
        _show(composer, rewrite(flags.overrides, sweep=False), flags)
    else:
        return _run(composer, rewrite(flags.overrides, flags.multirun), flags.multirun)
    return 0


def _parser() -> argparse.ArgumentParser:
    def refuse(message: str) -> NoReturn:
        raise InputError(f"{message}. Settings are written key=value; --help lists them.")

    parser = get_args_parser()
    parser.error, parser.allow_abbrev = refuse, False  # type: ignore[method-assign]
    parser.conflict_handler = "resolve"
    flags = parser.add_argument_group()
    flags.add_argument(
        "--version", action="version", version=f"dteps {__version__}", help="Show the version"
    )
    return parser


def _check(flags: argparse.Namespace) -> None:
    if flags.experimental_rerun:
        raise UnsupportedError("to repeat a run, write --config-path FOLDER/.hydra")
    if flags.run and flags.multirun:
        raise InputError("--run and --multirun exclude each other")
    if flags.package and not flags.cfg:
        raise InputError("--package needs --cfg, as in --cfg job --package dataset")


def _run(composer: Composer, overrides: list[str], multirun: bool) -> int:
    config = composer.compose(overrides, multirun)
    if not multirun and config.hydra.mode != RunMode.MULTIRUN:
        from dteps.jobs import single

        return single.run(composer.loader, config)
    from dteps.jobs import sweep

    name = f"hydra.job.name='{sweep.name(composer.name, overrides)}'"
    config = composer.compose([name, *overrides, "hydra.mode=MULTIRUN"], sweep=True)
    with composer.explaining(overrides):
        return sweep.run(composer.loader, config)


def _show(composer: Composer, overrides: list[str], flags: argparse.Namespace) -> None:
    config = composer.compose(overrides)
    with composer.explaining(overrides):
        if flags.info:
            composer.hydra.show_info(flags.info, composer.name, overrides)
            return
        if flags.package not in (None, "_global_"):
            part = composer.hydra.get_sanitized_cfg(config, flags.cfg)
            if OmegaConf.select(part, flags.package) is None:
                raise InputError(f"--package: the configuration has nothing at {flags.package!r}")
        composer.hydra.show_cfg(composer.name, overrides, flags.cfg, flags.package, flags.resolve)


def _complete(composer: Composer, words: list[str]) -> None:
    if (line := os.environ.get("COMP_LINE")) is not None:
        # Hydra's grammar cannot read the properties and constants that stand before the cursor.
        with suppress(ValueError):
            *before, last = shlex.split(f"{line}.")
            unreadable = {*TEXT_KEYS, "constants"}
            kept = [word for word in before if word.partition("=")[0] not in unreadable]
            os.environ["COMP_LINE"] = " ".join([*kept, last[:-1]])
    try:
        with _called_dteps(), composer.explaining([]):
            composer.hydra.shell_completion(composer.name, words)
    except InputError as error:
        if line is None:  # a half-typed line gets no suggestions, and no complaint
            raise InputError(" ".join(str(error).split())) from None


@contextmanager
def _called_dteps() -> Iterator[None]:
    """Hydra completes for the program in argv[0], and cannot do so for `python -m`."""
    program, sys.argv[0] = sys.argv[0], "dteps"
    try:
        yield
    finally:
        sys.argv[0] = program


def _help(composer: Composer, topics: list[str]) -> str:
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
