import pytest


def pytest_addoption(parser):
    parser.addoption("--slurm", action="store_true", help="run the tests that start a real SLURM (as root)")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slurm"):
        for item in items:
            if item.get_closest_marker("slurm"):
                item.add_marker(pytest.mark.skip(reason="needs --slurm, root, slurm-wlm and munge"))
