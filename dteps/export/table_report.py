"""One page about a tree for a controller table."""

from collections.abc import Sequence

from dteps.export.markup import Html, figure_list, page, stage_table, table, tag
from dteps.support.stages import Stage
from dteps.tree.picture import tree_svg
from dteps.tree.signature import Field, Signature, claim, set_text
from dteps.tree.text import count, rules
from dteps.tree.tree import Tree


def report(tree: Tree, signature: Signature, stages: Sequence[Stage]) -> str:
    figures = {
        "rows": f"{tree.about['rows']:,}",
        "states": f"{tree.about['states']:,}",
        "keep": signature.keep,
        "depth": tree.depth,
    }

    def column(role: str, field: Field) -> tuple[object, ...]:
        categories = set_text([(name,) for name in field.categories], 200)
        tested = "" if role == "output" else "yes" if field.name in tree.names else "no"
        kind = categories if field.categories else field.type
        return tag("code", field.heading), role, kind, tested

    columns = [column("variable", field) for field in signature.variables]
    columns += [column("output", field) for field in signature.outputs]
    return page(
        "table.html",
        table=tree.about.get("table", "A table"),
        size=count(tree.nodes, "node"),
        figures=figure_list(figures),
        verdict=" ".join(claim(signature.keep)),
        picture=Html(tree_svg(tree)),
        rules=Html("".join(tag("span", line or " ") for line in rules(tree).split("\n"))),
        columns=table(("column", "role", "type", "tested"), columns),
        stages=stage_table(stages),
    )
