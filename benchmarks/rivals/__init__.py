"""What the benchmarks compare with. Other libraries run in their own environment, `.venv` here."""

import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

_FOLDER = Path(__file__).parent


def run_apart(script: str, **given: np.ndarray) -> dict[str, np.ndarray]:
    """Hands arrays to a script of this folder, which times its own work, and gives its arrays."""
    python = _FOLDER / ".venv" / "bin" / "python"
    if not python.exists():
        raise SystemExit(f"{python} is missing: `make bench` installs it")
    with TemporaryDirectory() as scratch:
        inputs, outputs = Path(scratch, "in.npz"), Path(scratch, "out.npz")
        np.savez(inputs, **given)
        quiet = ("-W", "ignore::SyntaxWarning", "-W", "ignore::RuntimeWarning")
        subprocess.run([python, *quiet, _FOLDER / f"{script}.py", inputs, outputs], check=True)
        with np.load(outputs) as found:
            return dict(found)
