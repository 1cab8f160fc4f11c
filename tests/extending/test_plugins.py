"""The example's models, installed as a distribution, from the settings to the allowance."""

import importlib
import shutil
import sys
import tomllib

import numpy as np
import polars as pl
import pytest

from creditcycle import ModelError, plugins
from creditcycle.models.accounts.learning.model import Options, Sample
from creditcycle.models.accounts.plugged import Plugged
from creditcycle.warehouse.cluster import ClusterError
from creditcycle.warehouse.evidence import Evidence
from creditcycle.warehouse.execution import standing_receipt
from creditcycle.warehouse.shards import _with_plugins
from creditcycle.warehouse.status import status_of
from creditcycle.warehouse.step import Step
from creditcycle_assets.declare import assets_of
from creditcycle_assets.helpers.plugins import require_chosen_models
from tests.assets.close.test_accounts import FIRST, SECOND, fill, latest, settings
from tests.reference import REPOSITORY
from tests.support import Bank, RejectedError

# They edit the models' source.
pytestmark = pytest.mark.afresh

EXAMPLE = REPOSITORY / "examples/plugin"
SOURCE = (EXAMPLE / "bank_models.py").read_text()
ENTRIES = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]["entry-points"]
OURS = "{pd: bureau_logit, lgd: mean_loss, ead: ccf}"
CARS = "{pd: bureau_logit, lgd: mean_loss}"


def install(folder, source=SOURCE, entries=ENTRIES[plugins.GROUP], name="bank_models", version=1):
    """What an installer leaves, as a new process would find it."""
    for old in folder.glob(f"{name}-*"):
        shutil.rmtree(old)
    (info := folder / f"{name}-{version}.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
    lines = [f"[{plugins.GROUP}]", *(f"{key} = {value}" for key, value in entries.items())]
    (info / "entry_points.txt").write_text("\n".join(lines))
    (folder / f"{name}.py").write_text(source)
    sys.modules.pop(name, None)
    plugins._entry_points.cache_clear()
    importlib.invalidate_caches()


@pytest.fixture(scope="module")
def on_the_path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        patch.setattr(sys, "dont_write_bytecode", True)
        install(folder)
        yield folder


@pytest.fixture
def site(on_the_path):
    yield on_the_path
    for other in on_the_path.glob("other-*"):
        shutil.rmtree(other)
    install(on_the_path)


@pytest.fixture(scope="module")
def closed(on_the_path, tmp_path_factory):
    bank = fill(Bank(tmp_path_factory.mktemp("plugged")), FIRST, SECOND)
    bank.settings(settings(OURS, CARS) + "compute: {shard_loans: 700}")
    for quarter in (FIRST, SECOND):
        bank.close(str(quarter))
    return bank


@pytest.fixture
def copy(closed, tmp_path):
    return closed.copied_to(tmp_path / "copy")


def test_a_mean_of_its_own_books_what_our_mean_does(closed, copy):
    """And in one shard, what two do."""
    copy.settings(settings(OURS.replace("mean_loss", "lookup"), CARS))
    assert copy.table("ecl")["ifrs9_ecl"].equals(latest(closed, "ecl")["ifrs9_ecl"])
    fitted = latest(closed, "model_parameters").filter(model="pd_bureau_logit", name="slope")
    assert (fitted["value"] < 0).to_list() == [True, True]


def test_explain_and_a_shock_go_through_it(closed):
    rows = latest(closed, "ecl").filter(segment="retail").sort("loan_id")
    loan, booked = rows.filter(stage=1).select("loan_id", "ifrs9_ecl").row(-1)
    explained = closed.cli("explain", loan, SECOND).out
    assert "pd_bureau_logit" in explained
    assert f"{booked:,.2f}" in explained
    stressed = closed.cli("whatif", SECOND, "--shock", "z=-1").out.splitlines()
    assert "+" in next(line for line in stressed if "total" in line).split()[-1]


def test_its_version_and_source_are_inputs_of_all_that_run_it(copy, site):
    assert status_of(copy.warehouse, SECOND).state == "published"
    install(site, version=2)
    assert "the plug-in model bureau_logit" in status_of(copy.warehouse, SECOND).reason
    install(site, SOURCE + "# Edited.\n")
    assert status_of(copy.warehouse, SECOND).state == "stale"
    copy.compute("account_models")
    evidence = Evidence(copy.warehouse, SECOND)
    stale = {spec.name for spec in assets_of("close") if not standing_receipt(spec, evidence)}
    assert {"stages", "ecl", "allowance_movement"} <= stale
    assert not {"loans", "account_history", "account_models"} & stale


def test_new_code_cannot_pass_for_the_last_close_s_model(copy, site):
    install(site, SOURCE.replace("return expit(", "return 0.5 * expit("))
    with pytest.raises(
        RejectedError, match=r"allowance_movement: .*no longer predicts what it did"
    ):
        copy.compute("allowance_movement")


def test_a_dask_worker_must_have_the_same(site):
    stamps = {"mean_loss": plugins.stamp_of("mean_loss")}
    assert _with_plugins(stamps, lambda: "done") == "done"
    install(site, version=2)
    with pytest.raises(ClusterError, match="a Dask worker has bank_models 2"):
        _with_plugins(stamps, str)

    plugins.load("mean_loss")
    (site / "bank_models.py").write_text(SOURCE + "# Edited.\n")
    with pytest.raises(ModelError, match="has changed since it was imported"):
        _with_plugins({"mean_loss": plugins.stamp_of("mean_loss")}, str)


@pytest.mark.parametrize(
    ("chosen", "entries", "words"),
    [
        ("bureau_logit", {"bureau_logit": "other:X"}, "by both bank_models 1 and other 1"),
        ("cox", {"cox": "other:X"}, "cox is a built-in model, and also a plug-in of other 1"),
        ("theirs", {"theirs": "other:X"}, "theirs .* cannot be loaded: ModuleNotFoundError"),
        ("mean_loss", {}, "must be a subclass of creditcycle.PdModel"),
    ],
)
def test_a_name_must_mean_one_working_model(copy, site, chosen, entries, words):
    install(site, "import absent", entries, "other")
    copy.settings(settings(f"{{pd: {chosen}}}"))
    with pytest.raises(ModelError, match=words):
        require_chosen_models(Step(assets_of("close")[0], Evidence(copy.warehouse, SECOND)))


@pytest.mark.parametrize(
    ("key", "name", "meant"), [("pd", "bureau_logt", "bureau_logit"), ("lgd", "lokup", "lookup")]
)
def test_a_misspelt_name_is_refused_with_its_line(bank, site, key, name, meant):
    bank.drop("creditcycle.yaml", f"accounts:\n  segments:\n    retail:\n      {key}: {name}\n")
    place = f"drops/2024Q4/creditcycle.yaml, line 4, accounts.segments.retail.{key}: found '{name}'"
    with pytest.raises(RejectedError, match=rf"drop_files: {place}.*did you mean {meant}\?"):
        bank.compute("drop_files")
    assert place in status_of(bank.warehouse, bank.warehouse.workspace.quarters()[0]).reason

    # Once a later drop has replaced it, a plug-in that is gone stops nothing.
    bank.drop("creditcycle.yaml", "accounts:", "2025Q1")
    assert bank.compute("drop_files", "2025Q1").status == "passed"


MODEL = """
import creditcycle, numpy as np
class Model(creditcycle.PdModel):
    def fit(self, features, target, weight):
        assert features.columns == ["x"]
        self.kept = 0.1
        return {fit}
    def predict(self, parameters, features):
        x = features["x"].to_numpy()
        return {predict}
"""


@pytest.mark.parametrize(
    ("fit", "predict", "words"),
    [
        ("{}", "np.c_[1 - x, x]", r"one number a row, but gave the shape \(5, 2\)"),
        ("{}", "0.1", "one number a row"),
        ("{}", "100 * x", r"4 of 5 are not, such as 25.0 for x 0.25"),
        ("{}", "np.where(x > 0.9, np.nan, x)", "such as nan for x 1.0"),
        ("{}", "x > 0.5", "values of the type bool"),
        ("{}", "x / (1 + x.sum())", "another value among other rows"),
        ("{}", "np.sort(x)", "another value among other rows"),
        ("{}", "x * self.kept", r"failed in predict \(.*other.py, line 10\): AttributeError"),
        ("1 / 0", "x", "failed in fit .*ZeroDivisionError"),
        ("{'model': self}", "x", "nothing is pickled: it holds a Model"),
        ("{'slope': np.nan}", "x", "finite numbers"),
    ],
)
def test_what_it_returns_is_checked(site, fit, predict, words):
    install(site, MODEL.format(fit=fit, predict=predict), {"theirs": "other:Model"}, "other")
    sample = Sample(pl.DataFrame({"x": np.linspace(0, 1, 5), "target": [0, 0, 1, 0, 1]}), ("x",))
    with pytest.raises(ModelError, match=f"plug-in model theirs .*{words}"):
        Plugged.fit("pd", "theirs", sample, Options())
