"""The fixed parts of the exported code and of the report."""

from importlib.resources import files
from string import Template


def template(name: str) -> Template:
    return Template((files(__name__) / f"{name}.in").read_text("utf-8"))
