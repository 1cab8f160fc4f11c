"""The module paths that the manual of release 0.2 shows."""

import subprocess
import sys
from importlib import import_module

import pytest

from tests.reference import REPOSITORY

SHOWN = {
    "pipelines.definitions": "defs",
    "pipelines.resources": "WorkspaceResource DropsResource QUARTERS",
    "pipelines.cli": "main",
    "assets.declare": "asset",
    "assets.champions": "read_champions project_paths project_scenarios CHAMPION_INPUTS "
    "SCENARIO_INPUTS",
    "assets.scenarios": "read_outlook OUTLOOK_ASSETS",
    "creditcycle.ecl.measure": "measure Inputs",
    "creditcycle.validation.metrics": "pd_metrics error_metrics psi",
}


@pytest.mark.parametrize("path", SHOWN)
def test_it_still_gives_its_names(path):
    assert set(SHOWN[path].split()) <= set(vars(import_module(path)))


@pytest.mark.parametrize(
    ("module", "word"), [("pipelines", "whatif"), ("pipelines.webserver", "--workspace")]
)
def test_it_still_runs(module, word, tmp_path):
    command = [sys.executable, "-m", module, "--help"]
    assert word in subprocess.check_output(command, cwd=tmp_path, text=True)


def test_no_forwarding_folder_could_hide_a_users_package():
    assert list((REPOSITORY / "forwarding").rglob("__init__.py")) == []
