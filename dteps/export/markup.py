"""The HTML that the reports are built from."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

from dteps.export.templates import template
from dteps.support.stages import Stage
from dteps.tree.text import printable


class Html(str):
    """Text that is already markup. All other text is escaped on its way into the page."""


def page(name: str, /, **parts: object) -> str:
    """A template filled in, with the style sheet that all pages share."""
    parts["style"] = Html(template("report.css").template)
    return template(name).substitute({key: _text(part) for key, part in parts.items()})


def _text(content: object) -> str:
    return content if isinstance(content, Html) else escape(printable(str(content)))


def tag(name: str, /, *content: object, **attributes: object) -> Html:
    opening = "".join(f' {k.strip("_")}="{escape(str(v))}"' for k, v in attributes.items())
    closing = "" if name == "input" else f"</{name}>"
    return Html(f"<{name}{opening}>{''.join(map(_text, content))}{closing}")


def table(head: Sequence[str], rows: Iterable[Sequence[object]], ids: Sequence[str] = ()) -> Html:
    lines = [
        tag("tr", *(tag("td", cell) for cell in row), **({"id": ids[index]} if ids else {}))
        for index, row in enumerate(rows)
    ]
    listing = tag("table", tag("tr", *(tag("th", title) for title in head)), *lines)
    return tag("div", listing, class_="pane") if lines else tag("p", "None.")


def figure_list(figures: Mapping[str, object]) -> Html:
    return tag("dl", *(tag("div", tag("dt", k), tag("dd", v)) for k, v in figures.items()))


def stage_table(stages: Sequence[Stage]) -> Html:
    keys = [k for k in ("states", "rows", "nodes", "gap") if any(k in s.figures for s in stages)]

    def cell(figures: Mapping[str, float], key: str) -> str:
        return format(figures[key], ".3g" if key == "gap" else ",.0f") if key in figures else ""

    rows = [(s.name, f"{s.seconds:.2f}", *(cell(s.figures, key) for key in keys)) for s in stages]
    return table(("stage", "seconds", *keys), rows)
