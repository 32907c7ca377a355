"""The wheel is complete, and works away from the checkout."""

import http.client
import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from serving import serving

ROOT = Path(__file__).parents[1]


def pip(*words):
    subprocess.run([sys.executable, "-m", "pip", *words, "--quiet", "--no-deps"], check=True)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Build from a copy, where no earlier build can supply a file that the configuration misses."""
    source = tmp_path_factory.mktemp("source")
    for folder in ("planner", "scenarios"):
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / file, source)
    pip("wheel", source, "--wheel-dir", source / "dist")
    (built,) = (source / "dist").glob("*.whl")
    return built


def test_the_wheel_holds_every_file_of_the_package_and_every_scenario(wheel):
    package = (file for file in (ROOT / "planner").rglob("*") if "__pycache__" not in file.parts)
    expected = {file.relative_to(ROOT).as_posix() for file in package if file.is_file()}
    expected |= {f"planner/bundled/{file.name}" for file in (ROOT / "scenarios").glob("*.toml")}
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if name.startswith("planner/")} == expected


def test_the_installed_command_works_outside_the_checkout(wheel, tmp_path):
    site = tmp_path / "site"
    pip("install", wheel, "--target", site)
    # -S keeps the checkout's editable install from standing in for anything that the wheel lacks.
    libraries = [folder for folder in sys.path if Path(folder).name in ("site-packages", "dist-packages")]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(site), *libraries])}

    def planner(*words):
        command = [sys.executable, "-S", site / "bin" / "planner", *words]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    listed = planner("list")
    assert all(file.stem in listed for file in (ROOT / "scenarios").glob("*.toml"))
    best = json.loads(planner("optimize", "schaefer", "--objective", "msy", "--json", "--report", "msy.html"))
    assert best["yield"] == pytest.approx(125)
    assert "<style>" in (tmp_path / "msy.html").read_text(encoding="utf-8")

    command = [sys.executable, "-S", site / "bin" / "planner"]
    with serving(command=command, cwd=tmp_path, env=environment) as address:
        connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=60)
        for file in (ROOT / "planner" / "web" / "static").iterdir():
            connection.request("GET", f"/{file.name}")
            assert connection.getresponse().read() == file.read_bytes()
        connection.close()
