import io
from contextlib import redirect_stderr

from hypothesis import given, settings
from hypothesis import strategies as st

from distcpm.control import progress


def test_a_slow_run_logs_every_minute_with_the_time_left(capsys):
    now = [0.0]
    log = progress.LogLines(1000, 2000, clock=lambda: now[0])
    for step in range(1001, 1007):
        now[0] += 20
        log(step)
    assert capsys.readouterr().err.splitlines() == [
        "step 1003/2000  50%  20000.0 ms/step  elapsed 01:00  left 5:32:20",
        "step 1006/2000  50%  20000.0 ms/step  elapsed 02:00  left 5:31:20",
    ]


@settings(derandomize=True, deadline=None, max_examples=40)
@given(first=st.integers(0, 10**6), length=st.integers(1, 500))
def test_a_quick_run_logs_ten_lines_at_most_and_always_its_end(first, length):
    with redirect_stderr(io.StringIO()) as stream:
        log = progress.LogLines(first, first + length, clock=lambda: 0.0)
        for step in range(first + 1, first + length + 1):
            log(step)
    lines = stream.getvalue().splitlines()
    assert len(lines) == min(length, 10)
    assert lines[-1].startswith(f"step {first + length}/{first + length}  100%")
