import subprocess
import sys

import psutil
import pytest

from testbed.host.cores import usable_cores

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or usable_cores() < 2, reason="needs two cores on Linux"
)


def in_a_process_with_one_thread(code):
    start = "import os, testbed\nfrom testbed.host.forking import side_by_side\n"
    line = [sys.executable, "-P", "-c", start + code]
    done = subprocess.run(line, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_results_keep_their_order_and_what_a_fork_fails_at_is_done_here():
    printed = in_a_process_with_one_thread("""
here = os.getpid()
for fate in (os.getpid, lambda: os._exit(1), lambda: 1 / 0, lambda: (lambda: 0)):
    begun, begin = os.pipe()
    def second():
        os.write(begin, b"!")
        return here if os.getpid() == here else fate()
    first, second = side_by_side([lambda: os.read(begun, 1) and os.getpid(), second])
    print(first == here, second == here)
print(side_by_side([lambda n=n: n for n in range(1500)]) == list(range(1500)))
""")
    assert printed == ["True", "False", *["True"] * 7]


def test_a_fork_ends_with_a_parent_that_is_killed():
    code = """
import os, time
from testbed.host.forking import side_by_side
side_by_side([lambda: time.sleep(600), lambda: (print(os.getpid(), flush=True), time.sleep(600))])
"""
    with subprocess.Popen([sys.executable, "-P", "-c", code], stdout=subprocess.PIPE) as parent:
        fork = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
        try:
            assert parent.communicate(timeout=60)[0] == b""  # The fork holds the pipe open.
        except subprocess.TimeoutExpired:
            fork.kill()
            raise


@pytest.mark.slow
def test_the_advice_is_the_same_on_one_core():
    printed = in_a_process_with_one_thread("""
def advice():
    return testbed.advise("failing-copies", effort=0.02, policies=["redundancy-d"], max_copies=2)
both = advice()
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
print(len(both["options"]) > 2, advice() == both)
""")
    assert printed == ["True", "True"]


def test_beside_a_thread_it_says_that_it_uses_one_core():
    printed = in_a_process_with_one_thread("""
import threading, warnings
threading.Thread(target=threading.Event().wait, daemon=True).start()
with warnings.catch_warnings(record=True) as caught:
    print(side_by_side([os.getpid] * 2) == [os.getpid()] * 2)
print("other threads" in str(caught[0].message))
""")
    assert printed == ["True", "True"]
