import shutil
from pathlib import Path

import pytest

from gnuradio import superdoa
from helpers import COMMAND, ROOT, python


@pytest.fixture
def doctor(tmp_path):
    def run(*arguments, **environment):
        home = {"HOME": str(tmp_path), "GRC_BLOCKS_PATH": ""}
        # Blocks installed on this machine must not count.
        home["GR_CONF_GRC_GLOBAL_BLOCKS_PATH"] = home["GR_CONF_GRC_LOCAL_BLOCKS_PATH"] = "none"
        finished = python(COMMAND[-1], "doctor", *arguments, **home | environment)
        assert "Traceback" not in finished.stderr
        assert finished.returncode == ("FAULT" in finished.stdout)
        return finished.stdout

    return run


def test_register_mends_grcs_path_and_an_old_copy_is_noticed(doctor, tmp_path):
    assert "to mend: superdoa doctor --register" in doctor()
    assert "FAULT" not in doctor("--register")
    assert len(list(tmp_path.rglob("*.block.yml"))) == len(list((ROOT / "grc").iterdir()))
    (tmp_path / "old").mkdir()
    (tmp_path / "old/superdoa_tracker.block.yml").write_text("id: superdoa_tracker")
    assert f"in {tmp_path / 'old'}" in doctor("--register", GRC_BLOCKS_PATH=str(tmp_path / "old"))


@pytest.mark.parametrize(
    ("failure", "advice"),
    [
        ("numpy.core.multiarray failed to import", "pip install 'numpy"),
        ("No module named pmt", "--system-site-packages"),
    ],
)
def test_it_tells_why_gnu_radio_does_not_import(doctor, tmp_path, failure, advice):
    (tmp_path / "pmt.py").write_text(f"raise ImportError({failure!r})")
    report = doctor(PYTHONPATH=str(tmp_path))
    assert advice in report
    assert "FAULT" in report
    assert "ok     extension" in report


def test_an_installation_without_gnu_radio_is_sound_but_cannot_register(doctor, tmp_path):
    (tmp_path / "gnuradio").mkdir()
    (tmp_path / "gnuradio/__init__.py").touch()  # hides GNU Radio's own
    (tmp_path / "gnuradio/superdoa").symlink_to(Path(superdoa.__file__).parent)
    report = doctor(PYTHONPATH=str(tmp_path))
    assert "FAULT" not in report
    assert "has no GNU Radio" in report
    assert "ok     extension" in report
    assert "FAULT  interpreter" in doctor("--register", PYTHONPATH=str(tmp_path))


def test_it_runs_without_the_extension(doctor, tmp_path):
    without = shutil.ignore_patterns("*.so", "__pycache__")
    shutil.copytree(Path(superdoa.__file__).parent, tmp_path / "gnuradio/superdoa", ignore=without)
    assert "FAULT  extension" in doctor(PYTHONPATH=str(tmp_path))
    other = python(COMMAND[-1], "array", "uca:5:1", PYTHONPATH=str(tmp_path))
    assert other.returncode == 2
    assert "superdoa doctor" in other.stderr


def test_it_names_a_missing_library_of_the_web_page(doctor, tmp_path):
    (tmp_path / "aiohttp.py").write_text("raise ImportError('No module named aiohttp')")
    assert "FAULT  libraries: ImportError: No module named aiohttp" in doctor(
        PYTHONPATH=str(tmp_path)
    )
