import pytest

from tests.output.scenes import make_model, write_channel


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    return write_channel(tmp_path_factory.mktemp("run"), make_model((32, 20, 16)), observed=["size"])
