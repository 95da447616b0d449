"""What a user gets from installing the project, away from the checkout."""

import csv
import os
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from importlib.util import find_spec

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.commands import streamer


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory, pytestconfig):
    """Built by way of the source archive, so a file missing from either one shows."""
    folder = tmp_path_factory.mktemp("dist")
    offline = ["--no-isolation"] if find_spec("hatchling") else []
    run(sys.executable, "-m", "build", *offline, "--outdir", folder, cwd=pytestconfig.rootpath)
    (path,) = folder.glob("*.whl")
    return path


@pytest.fixture(scope="module")
def installed(wheel, tmp_path_factory):
    """The `bin` folder of a new environment that holds the wheel and borrows this one's dependencies."""
    home = tmp_path_factory.mktemp("venv")
    run(sys.executable, "-m", "venv", home, cwd=home)
    run(home / "bin" / "python", "-m", "pip", "install", "--no-deps", "--no-index", wheel, cwd=home)
    # Python does not follow .pth files in a folder added this way, so the editable checkout stays out of sight.
    (packages,) = home.glob("lib/python*/site-packages")
    (packages / "dependencies.pth").write_text(f"{sysconfig.get_path('purelib')}\n{sysconfig.get_path('platlib')}\n")
    return home / "bin"


def test_the_wheel_holds_both_packages_and_the_shipped_book(wheel, pytestconfig):
    def files_in(folder):
        paths = (path.relative_to(pytestconfig.rootpath) for path in (pytestconfig.rootpath / folder).rglob("*.*"))
        return {path.as_posix() for path in paths if not {"__pycache__", "state"} & set(path.parts)}

    with zipfile.ZipFile(wheel) as archive:
        names = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert {"streamer/py.typed", "replay/py.typed", "streamer/config/streamer.toml"} <= names
    assert names == files_in("streamer") | files_in("replay") | {f"streamer/{name}" for name in files_in("config")}


def test_the_installed_packages_are_the_wheel_s_own(installed, tmp_path):
    script = "import replay, streamer; print(replay.__file__, streamer.__file__, sep='\\n')"
    paths = run(installed / "python", "-c", script, cwd=tmp_path).splitlines()
    assert [path.startswith(str(installed.parent)) for path in paths] == [True, True]


def test_the_replay_commands_come_through_the_entry_point(installed, tmp_path):
    script = "from importlib.metadata import distribution as d; print(*d('streamer').entry_points, sep='\\n')"
    assert "value='replay.commands', group='streamer.commands'" in run(installed / "python", "-c", script, cwd=tmp_path)
    assert "replay" in run(installed / "streamer", "replay", "--help", cwd=tmp_path)


def test_the_demo_calculates_the_shipped_book_outside_the_checkout(installed, tmp_path, pytestconfig):
    printed = run(installed / "streamer", "demo", "--port", "0", "--duration", "3", cwd=tmp_path)
    definitions = (pytestconfig.rootpath / "config" / "indices").glob("*.toml")
    shipped = {ticker for path in definitions for ticker in tomllib.loads(path.read_text())["tickers"].values()}
    assert shipped & {row["ticker"] for row in csv.DictReader(printed.splitlines())}


def test_help_imports_neither_pandas_nor_scipy():
    timings = streamer("--help", env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr.splitlines()
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in timings}
    assert "typer" in imported
    assert not imported & {"pandas", "scipy"}


@pytest.mark.parametrize(("lock", "extras"), [("run.txt", []), ("dev.txt", ["dev"])])
def test_the_pins_satisfy_pyproject(pytestconfig, lock, extras):
    project = tomllib.loads((pytestconfig.rootpath / "pyproject.toml").read_text())["project"]
    wanted = project["dependencies"] + [line for extra in extras for line in project["optional-dependencies"][extra]]
    lines = (pytestconfig.rootpath / "requirements" / lock).read_text().splitlines()
    pins = [line.partition(";")[0].strip().split("==") for line in lines]
    for requirement in map(Requirement, wanted):
        versions = [version for name, version in pins if name == canonicalize_name(requirement.name)]
        assert versions, f"{requirement} is not in {lock}: run make lock"
        assert all(map(requirement.specifier.contains, versions)), f"{lock} is behind on {requirement}: run make lock"
