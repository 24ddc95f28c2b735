import subprocess
import sys

import pytest
from io_files import refusal

from spinmbh.io import atomic_write, write_text

# The system's limit on a file's size makes real writes fail, as a full disk does.
WRITE_TOO_MUCH = """
import resource, sys
import numpy as np
from spinmbh import InputError, TDIData
from spinmbh.io import write_data

resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
try:
    write_data(sys.argv[1], TDIData(dict.fromkeys("XYZ", np.ones(10_000)), 15))
except InputError as error:
    print(error)
"""


@pytest.fixture
def path(tmp_path):
    write_text(tmp_path / "result", "old")
    return tmp_path / "result"


def assert_untouched(path):
    assert path.read_text() == "old"
    assert list(path.parent.iterdir()) == [path]


def test_the_file_changes_only_at_the_end(path):
    with atomic_write(path) as stream:
        stream.write(b"new")
        stream.flush()
        assert path.read_text() == "old"
    assert path.read_text() == "new"


def test_an_interruption_leaves_the_old_file(path):
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as stream:
        stream.write(b"new")
        raise KeyboardInterrupt
    assert_untouched(path)


def test_a_full_disk(path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    assert refusal(write_text, path, text="new") == "cannot be written: the disk is full"
    assert_untouched(path)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
def test_a_write_that_fails_inside_hdf5(path):
    run = subprocess.run([sys.executable, "-c", WRITE_TOO_MUCH, path], capture_output=True)
    assert (run.returncode, run.stderr) == (0, b"")
    assert run.stdout.decode() == f"{path}: cannot be written: File too large\n"
    assert_untouched(path)


def test_places_that_cannot_be_written(tmp_path):
    assert "does not exist" in refusal(write_text, tmp_path / "absent" / "result", text="")
    assert "not a regular file" in refusal(write_text, tmp_path, text="")
