"""The wheel contains everything that Portici needs to run without a checkout."""

import os
import subprocess
import sys
import zipfile

import pytest

from tests.support import CONFIG, PORTICI, ROOT


@pytest.mark.slow
def test_the_wheel_starts_a_project_and_plans_it(tmp_path):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path / "dist", ROOT]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = (tmp_path / "dist").glob("*.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")

    def run_from_wheel(*command):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    assert run_from_wheel(sys.executable, "-c", "import portici; print(portici.__file__)").startswith(str(tmp_path))
    run_from_wheel(*PORTICI, "init")
    run_from_wheel(*PORTICI, "init", "hotel", "--example", "day-ahead")
    assert (tmp_path / "config.toml").read_bytes() == CONFIG.read_bytes()
    assert (tmp_path / "hotel" / "series.csv").exists()
    pages = {path.name for path in (ROOT / "scheduler/console/static").iterdir()}
    assert {path.name for path in (tmp_path / "site/scheduler/console/static").iterdir()} == pages
    assert "report.html" in run_from_wheel(*PORTICI, "plan")
