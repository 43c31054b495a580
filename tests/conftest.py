"""How the suite runs: its order, and its garbage collection."""

import gc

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


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.name not in LONGEST_FILES)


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
