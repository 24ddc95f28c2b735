"""Tasks in helper processes give what they would give here."""

import os
from contextlib import closing

import pytest

from spinmbh.model.chirp import Chirp
from spinmbh.parallel.processes import Helpers


@pytest.fixture
def helpers():
    yield (helpers := Helpers(1))
    helpers.close()


def test_a_task_runs_elsewhere_and_a_large_result_comes_back_whole(helpers):
    assert helpers.reserve()(os.getpid) != os.getpid()
    assert helpers.reserve()(bytes, 1 << 22) == bytes(1 << 22)


def test_an_argument_may_fill_its_caches_while_it_is_sent(helpers):
    class Meddler:
        def __reduce__(self):
            vars(track)["end_u"] = 1.0  # as another thread's first use of it would
            return float, (0.2,)

    track = Chirp(20.0, Meddler(), 0.0, 1e6)
    assert helpers.reserve()(getattr, track, "eta") == 0.2


def test_a_tasks_error_reaches_the_caller(helpers, caplog):
    with pytest.raises(ZeroDivisionError):
        helpers.reserve()(divmod, 1, 0)
    assert (helpers.idle, caplog.text) == (1, "")


def test_a_helper_runs_no_module_of_the_working_directory(tmp_path, monkeypatch):
    (tmp_path / "signal.py").write_text("raise SystemExit")
    monkeypatch.chdir(tmp_path)
    with closing(Helpers(1)) as helpers:
        assert helpers.reserve()(os.getpid) != os.getpid()


def test_a_killed_helpers_work_is_done_here_and_another_takes_its_place(helpers, caplog):
    os.kill(killed := helpers.reserve()(os.getpid), 9)
    assert helpers.reserve()(os.getpid) == os.getpid()
    assert "ended with signal 9" in caplog.text
    assert helpers.reserve()(os.getpid) not in (killed, os.getpid())


def test_a_call_is_made_here_while_the_helper_is_taken(helpers):
    away = helpers.reserve()
    assert helpers.idle == 0
    assert helpers.reserve()(os.getpid) == os.getpid() != away(os.getpid)
    assert helpers.idle == 1
