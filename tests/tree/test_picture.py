from xml.etree import ElementTree

from dteps.tree.memory import Automaton, Edge, Flag, Memory
from dteps.tree.picture import MAX_DRAWN, automaton_svg, tree_svg
from dteps.tree.tree import Action, Leaf, Split, Tree

AWKWARD = ["</script>", 'a"b', "\\N", "x\\", "&lt;", "a & b", "--> é", "node"]


def labels(svg):
    groups = ElementTree.fromstring(svg).iterfind(".//{*}g[@id]")
    return {g.get("id"): " ".join(t.text.strip() for t in g.iterfind("{*}text")) for g in groups}


def full(depth):
    return Split("x <= 1", full(depth - 1), full(depth - 1)) if depth else Leaf(None)


def test_names_stay_text(capfd):
    node = Leaf("a\nb")
    for name in reversed(AWKWARD):
        node = Split("x<y&y>0", Leaf(name), node)
    drawn = labels(tree_svg(Tree(node, {n: Action(label=n) for n in [*AWKWARD, "a\nb"]})))
    assert [drawn[f"node{2 * i + 1}"] for i in range(len(AWKWARD))] == AWKWARD
    assert (drawn["node0"], drawn["edge1"], drawn["edge2"]) == ("x<y&y>0", "yes", "no")
    assert drawn["node16"] == "a\\nb"
    assert capfd.readouterr().err == ""


def test_a_huge_tree_is_folded():
    tree = Tree(full(11), {})
    nodes = [text for key, text in labels(tree_svg(tree)).items() if key.startswith("node")]
    assert len(nodes) <= MAX_DRAWN
    assert sum(int(text.split()[0]) if "more" in text else 1 for text in nodes) == tree.nodes


def test_memory_is_in_words():
    flag = Flag("todo", (0,), "still to do: F east")
    automaton = Automaton("q", (flag.words, "done"), (Edge(0, "x = 1", 1, '"east"'),), (flag,))
    tree = Tree(Split("todo", Leaf(None), Leaf(None)), {}, memory=Memory((), automaton))
    assert labels(tree._repr_svg_())["node0"] == flag.words
    assert str(tree).startswith("if (still to do: F east): choose at random")
    drawn = labels(automaton_svg(automaton))
    assert [drawn[key] for key in ("state0", "update0", "state1")] == [flag.words, '"east"', "done"]
