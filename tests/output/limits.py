"""Ways to make writing fail for real."""

import resource
from contextlib import contextmanager


@contextmanager
def file_size_limit(size):
    """Writes past this size fail as on a full disk, for root too."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
