import subprocess
import sys
from importlib.resources import files

import pytest

import spinmbh


def python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def test_importing_loads_nothing_heavy_and_says_nothing():
    assert python("import sys, spinmbh, spinmbh.cli; assert 'numpy' not in sys.modules") == ""


def test_the_public_names_load_no_matplotlib_or_dask_and_keep_the_random_state():
    code = """
import random, sys, numpy
state = lambda: (random.getstate(), repr(numpy.random.get_state()))
before = state()
from spinmbh import *
assert state() == before
print(sorted({"matplotlib", "dask", "distributed"} & set(sys.modules)))
"""
    assert python(code) == "[]\n"


@pytest.mark.parametrize("first", ["", "spinmbh.search"])
def test_search_is_the_function_whichever_is_imported_first(first):
    code = f"""
import spinmbh
{first}
from spinmbh.search.settings import Settings
import spinmbh.pipeline as pipeline
import spinmbh.search.settings
print(spinmbh.search is pipeline.search, spinmbh.search.settings.Settings is Settings)
"""
    assert python(code) == "True True\n"


def test_an_unknown_name_is_an_attribute_error():
    assert not hasattr(spinmbh, "serach")
    assert set(spinmbh.__all__) < set(dir(spinmbh))


def test_the_package_is_marked_as_typed():
    assert (files("spinmbh") / "py.typed").is_file()
