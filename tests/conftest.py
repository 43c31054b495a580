"""How the suite runs: its two tiers, its order, and its garbage collection."""

import gc
import zlib
from itertools import groupby

import pytest

# With two workers, a file that takes a minute or so must not be the last to start.
LONGEST_FILES = {
    "test_behaviour.py",
    "test_capabilities.py",
    "test_docs.py",
    "test_inputs.py",
    "test_joint_distribution.py",
    "test_search.py",
    "test_vignettes.py",
}


def pytest_configure(config):
    """Under `-n` a file stays with one worker, which makes its shared fits once."""
    if getattr(config.option, "dist", None) == "load":
        config.option.dist, config.option.loadscopereorder = "loadfile", False


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test's name picks its quick case, so that the tests between them try different ones."""
    for name, group in groupby(sorted(items, key=_function), _function):
        cases = list(group)
        if cases[0].get_closest_marker("many_cases"):
            del cases[zlib.crc32(name.encode()) % len(cases)]
            for case in cases:
                case.add_marker("slow")
    items.sort(key=lambda item: item.path.name not in LONGEST_FILES)


def _function(item):
    return item.nodeid.partition("[")[0]


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Modules and collected tests are never garbage, and each search of them takes a second."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.set_threshold(10_000)
        gc.enable()
