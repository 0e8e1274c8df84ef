"""Every real config composes, names real classes, and is documented."""

import json
import re
from itertools import product
from pathlib import Path

import pytest
from hydra.core.hydra_config import HydraConfig
from hydra.utils import instantiate
from omegaconf import OmegaConf

from dteps.cli.composer import Composer
from dteps.jobs import schema
from dteps.jobs.settings import CONF
from dteps.jobs.spelling import split

DOCS = Path(__file__).resolve().parents[2] / "docs"
GROUPS = sorted(folder.name for folder in CONF.iterdir() if folder.is_dir())


def read(*overrides):
    config = Composer().compose(list(overrides))
    HydraConfig.instance().set_config(config)
    return schema.read(config)


def classes(options):
    return [option["_target_"].rpartition(".")[2] for option in options]


@pytest.mark.parametrize("group", sorted({*GROUPS} - {"case", "experiment", "tracking"}))
def test_every_option_creates_its_objects(group):
    for name in Composer().options(group):
        settings = read(f"{group}={name}")
        options = settings.lists.get(group) or list(filter(None, [settings.options.get(group)]))
        assert bool(options) == (name != "none")
        assert [type(instantiate(option)).__name__ for option in options] == classes(options)


def test_subsets():
    assert classes(read().lists["predicates"]) == ["Axis", "Guards", "Relational"]
    assert classes(read("reductions=[unreach,agency]").lists["reductions"]) == ["Unreach", "Agency"]
    left = classes(read("~reductions.agency").lists["reductions"])
    assert left == ["Unreach", "AllSafe", "Dominance"]


@pytest.mark.parametrize(("name", "size"), [("portfolio", 3), ("best_of_12", 12)])
def test_portfolios(name, size):
    pairs = [tuple(classes(pair)) for pair in read(f"+experiment={name}").portfolio]
    assert len(set(pairs)) == size
    assert pairs[0] == ("Combined", "Agency")


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("ablate_configurations", 12),
        ("ablate_reductions", 10),
        ("ablate_stopping_pruning", 4),
        ("cav15", 1),
    ],
)
def test_ablations_differ_in_every_job_and_use_the_papers_setting(name, size):
    swept = Composer().compose([f"+experiment={name}"], sweep=True).hydra.sweeper.params or {}
    axes = [[f"{key}={value}" for value in split(values)] for key, values in swept.items()]
    jobs = [read(f"+experiment={name}", *overrides) for overrides in product(*axes)]
    assert len(set(map(repr, jobs))) == size
    assert {(job.options["search"], job.arguments["tolerance"].mode) for job in jobs} == {
        (None, "scaled")
    }


def test_cases_are_those_of_the_index(shared):
    index = json.loads((shared / "benchmarks" / "index.json").read_text())
    assert sorted(case["name"] for case in index) == sorted(Composer().options("case"))
    for case in index:
        config = OmegaConf.merge({"qvbs": "Q"}, OmegaConf.load(CONF / f"case/{case['name']}.yaml"))
        assert (config.model, config.property) == (f"Q/{case['model']}", case["property"])
        assert config.get("constants", {}) == case["constants"]


def test_the_reference_and_the_help_name_every_key_and_option(dteps):
    reference, page = (DOCS / "reference" / "configuration.md").read_text(), dteps("--help").out
    rows = dict(re.findall(r"^\| `\+?([a-z_.]+)` \|(.*)", reference, re.MULTILINE))
    config = OmegaConf.to_container(Composer().compose([]))
    del config["hydra"]
    inner = {
        f"{group}.{key}"
        for group in (*schema.ONE_CLASS, *schema.ONE_CLASS_OR_NONE, "tracking")
        for key in config[group]
    } - {"tracking.store"}
    keys = {*config, *GROUPS}
    documented = {key for key in rows if key in keys or "." in key}
    assert documented - {"hydra.run.dir", "hydra.sweep.dir"} == keys | {
        key for key in inner if not key.endswith("_target_")
    }
    assert [key for key in keys if f"{key}=" not in page] == []
    for group in sorted({*GROUPS} - {"case"}):
        for option in Composer().options(group):
            assert f"`{option}`" in rows[group], (group, option)
            assert option in page
