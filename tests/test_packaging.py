import os
import subprocess
import sys
import zipfile

from tests.reference import REPOSITORY


def test_the_wheel_runs_the_demo_from_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=REPOSITORY, check=True, capture_output=True)
    site = tmp_path / "site"
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site)
    assert not (site / "sql").exists()

    script = (
        "import creditcycle.queries, pipelines.cli;"
        "print(creditcycle.queries.SQL_FOLDER); pipelines.cli.main()"
    )
    result = subprocess.run(
        [sys.executable, "-c", script, "demo", "--loans", "50"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    assert result.stdout.startswith(str(site))
    assert "Allowance at 2008Q4" in result.stdout
