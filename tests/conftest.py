import os
from pathlib import Path

import pytest
from hypothesis import settings

from spinmbh.search.fit import failures

# Compiling phenomxpy would take a minute, far longer than its few calls do.
os.environ.setdefault("NUMBA_DISABLE_JIT", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def no_candidate_fails():
    """A search only warns of an error on one candidate. In a test, that is a failure.

    The result is the function that words the warning.
    """
    warning_about = failures.warning_about
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(failures, "warning_about", lambda *a: pytest.fail(warning_about(*a)))
        yield warning_about


@pytest.fixture(scope="session")
def shared():
    """The folder of challenge data beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{folder} is absent")
    return folder
