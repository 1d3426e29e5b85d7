import errno
import shutil
import sys

import pytest

from distcpm.output import reserve as reserving
from distcpm.output.reserve import reserve
from tests.output.limits import file_size_limit

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has fallocate")


def test_room_is_claimed_and_what_was_written_stays(tmp_path):
    path = tmp_path / "part"
    path.write_bytes(b"superblock")
    reserve(path, 2**20)
    assert 512 * path.stat().st_blocks >= 2**20 and path.read_bytes().startswith(b"superblock")
    with pytest.raises(OSError, match="too large"), file_size_limit(2**20):
        reserve(path, 2**21)


def test_without_fallocate_nothing_is_written_but_the_room_is_checked(tmp_path, monkeypatch):
    monkeypatch.setattr(reserving, "_fallocate", lambda *_: errno.EOPNOTSUPP)
    reserve(tmp_path / "part", 2**20)
    assert (tmp_path / "part").stat().st_size == 0
    with pytest.raises(OSError, match="No space left"):
        reserve(tmp_path / "part", 2 * shutil.disk_usage(tmp_path).total)
