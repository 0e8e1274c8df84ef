from dteps import Tree
from dteps.jobs import checkpoint
from dteps.tree.tree import Leaf


def test_a_tree_that_is_put_off_is_written_later_and_only_the_latest(tmp_path, monkeypatch):
    made, file = [], checkpoint.Checkpoint(tmp_path, lambda path: None)

    def offer(number):
        file.offer(lambda: made.append(number) or Tree(Leaf(None), {}, {"N": number}).dumps())

    offer(1)
    monkeypatch.setattr(checkpoint, "_FREE_SECONDS", -1e9)
    offer(2)
    offer(3)
    assert Tree.load(file.path).constants == {"N": 1}
    monkeypatch.undo()
    monkeypatch.setattr(checkpoint, "_FREE_SECONDS", 1e9)
    file.flush()
    assert (Tree.load(file.path).constants, made) == ({"N": 3}, [1, 3])
