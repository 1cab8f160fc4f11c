import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from dagster_creditcycle.event_log import connected_event_log
from tests.databases.searching import files_with_the_secret
from tests.postgres import MARK, programs
from tests.reference import REPOSITORY
from tests.restatement import NEW, OLD


@pytest.mark.evidence
def test_the_readme_runs_as_written(database, tmp_path):
    left_by_a_user = shutil.ignore_patterns(".dagster", "warehouse*", "reports", "*.query.parquet")
    host = shutil.copytree(REPOSITORY / "examples/host", tmp_path / "host", ignore=left_by_a_user)
    start, blocked, closed, ui = re.findall(
        r"```sh\n(.*?)```", (host / "README.md").read_text(), re.DOTALL
    )
    # The same files as Dagster's own class writes, in a fraction of the time.
    quick = {"event_log_storage": connected_event_log(host / ".dagster")}
    with (host / "dagster.yaml").open("a") as file:
        yaml.safe_dump(quick, file)
    assert ui.startswith("dg dev")
    path = os.pathsep.join([str(Path(sys.executable).parent), str(programs()), os.environ["PATH"]])

    def shell(script):
        variables = os.environ | {"PATH": path}
        command = ["bash", "-ec", start.splitlines()[0] + "\n" + script]
        done = subprocess.run(command, cwd=host, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        assert MARK not in done.stdout + done.stderr
        return done.stdout

    printed = shell(start + blocked)
    assert "the blocking check coverage_is_plausible of uk/ecl failed" in printed
    assert not (host / "workspaces/uk/warehouse/2024Q4/close.json").exists()
    assert database.rows("select to_regclass('creditcycle.ecl')::text") == [(None,)]

    printed = shell(closed)
    assert f"The group's allowance at 2024Q4 is {OLD[0] + NEW[0]:,.2f}" in printed
    assert sorted(re.findall(r"(uk|ie) +\| +([\d.]+)", printed)) == [
        ("ie", str(NEW[0])),
        ("uk", str(OLD[0])),
    ]
    assert files_with_the_secret(host) == []
