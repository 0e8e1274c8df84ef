import pytest

TABLE = "valve;level;pump\nopen;0,5;on\nopen;1,5;off\nshut;2,5;off\nshut;1,5;off\n"


@pytest.fixture
def table(tmp_path):
    (tmp_path / "tank (new).csv").write_text(TABLE)
    return [f"table={tmp_path / 'tank (new).csv'}", "action_columns=[valve]", "permissive=true"]


def test_compress_and_check(dteps, table, tmp_path):
    run = dteps("task=compress", *table, "keep=all", "export=all")
    assert (run.status, run.result["nodes"], run.result["certificate"]) == (0, 5, "rows")
    assert "{open, shut}" in run.out and "no value, no ε, and no promise outside" in run.out
    written = {file.name for file in run.folder.iterdir()}
    assert {"tree.svg", "report.html", "controller.c", "controller.py"} <= written

    check = ["task=check", table[0], f"tree={run.folder / 'tree.json'}"]
    assert dteps(*check).result["ok"]
    (tmp_path / "tank (new).csv").write_text(TABLE.replace("shut;2", "open;2"))
    failed = dteps(*check)
    assert (failed.status, failed.result["wrong"]) == (1, 1) and "line 4" in failed.out


def test_a_run_leaves_the_dataset_that_it_reads(dteps, tmp_path):
    assert dteps("export=all", "search=none").status == 0
    run = dteps("task=compress", f"table={tmp_path / 'run' / 'dataset.csv'}")
    assert run.status == 0 and "right" in run.out
    assert (run.folder / "dataset.csv").exists() and (run.folder / "dataset.json").exists()


@pytest.mark.parametrize("names", ["[Tür,u (m/s)]", "Tür, u (m/s)", "['Tür','u (m/s)']"])
def test_headings_need_no_quotes(dteps, tmp_path, names):
    (tmp_path / "t.csv").write_text("Tür,u (m/s),x\nzu,1,0\nauf,2,1\n", "utf-8")
    run = dteps("task=compress", f"table={tmp_path / 't.csv'}", f"action_columns={names}")
    assert "if x <= 0: (zu, 1)" in run.out


def test_a_sweep(dteps, table):
    run = dteps("-m", "task=compress", *table, "keep=one,all")
    assert run.status == 0 and run.out.count(" rows ") == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["task=compress", "permissive=false"], "line 5: the action is shut, but line 3"),
        (["task=compress", "keep=some"], "keep"),
        (["task=compress", "table=null", "action_columns=[]", "permissive=false"], "needs a table"),
        (["task=compress", "max_nodes=3"], "max_nodes does not apply to a table"),
        (["task=compress", "predicates=all"], "Linear predicates need a model"),
        (["task=check"], "needs a tree"),
        (["task=learn"], "task=compress"),
        (["task=learn", "table=null"], "applies only to a table"),
    ],
)
def test_bad_input(dteps, table, arguments, message):
    run = dteps(*table, *arguments)
    assert run.status == 2 and message in run.err
