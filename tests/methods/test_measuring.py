"""A run's processor time, and the series that its method logs."""

import math
import os
import signal
import subprocess
import sys
import threading
import time
from itertools import pairwise

import numpy as np
import pytest

import rhvrp
from rhvrp.methods.measuring import MOST_POINTS
from rhvrp.methods.solving import partial_result

BURN = "import time\nwhile time.process_time() < 0.3: pass\nprint(flush=True)\ninput()"


def solved(method, **options):
    return rhvrp.solve(rhvrp.read("demo-tiny"), algorithm=method, **options)


def burn(seconds=0.3):
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        pass


def burnt_child(*wrapper):
    """Return a process, still alive, that has used 0.3 s of a processor."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    child = subprocess.Popen([*wrapper, sys.executable, "-c", BURN], process_group=0, **pipes)
    child.stdout.readline()
    return child


def test_processor_time_has_threads_and_children_but_no_sleep_and_no_preparation():
    living = []

    @rhvrp.method(prepare=lambda instance: burn())
    def busy(task):
        (thread := threading.Thread(target=burn)).start()
        thread.join()
        burnt_child().communicate(b"\n")
        living.append(burnt_child())
        time.sleep(0.3)

    def idle(task):
        pass

    assert 0.85 < solved(busy).cpu_seconds < 1.15
    assert solved(idle).cpu_seconds < 0.2
    living[0].communicate(b"\n")


def test_a_program_that_is_killed_with_its_script_at_the_limit_keeps_its_processor_time():
    def wrapped(task):
        with burnt_child("sh", "-c", '"$@"; exit', "-") as script:
            while not task.over():
                time.sleep(0.01)
            os.killpg(script.pid, signal.SIGKILL)

    assert solved(wrapped, time_limit=0.1).cpu_seconds > 0.25


@pytest.mark.parametrize("count", [1, MOST_POINTS - 1, MOST_POINTS, MOST_POINTS + 1, 54321])
def test_a_series_is_an_even_sample_with_its_first_and_last_value(count):
    def counting(task):
        for step in np.arange(count):
            task.log("step", step)

    seconds, values = zip(*solved(counting).series["step"], strict=True)
    assert (values[0], values[-1], sorted(seconds)) == (0, count - 1, list(seconds))
    assert min(count, MOST_POINTS / 2) <= len(values) <= MOST_POINTS
    assert len({later - earlier for earlier, later in pairwise(values[:-1])}) <= 1


def test_values_that_no_row_can_hold_are_counted_and_end_no_run():
    def wild(task):
        task.log("best", math.inf)
        for number in range(25):
            task.log(f"series {number}", number)

    result = solved(wild)
    assert (len(result.series), result.counters) == (20, {"refused_values": 6})


@pytest.mark.parametrize(("name", "value"), [("a", "1"), ("a", None), (1, 1), ("", 1), ("\n", 1)])
def test_a_wrong_argument_is_refused_and_the_failed_run_keeps_its_measurements(name, value):
    def careless(task):
        task.counters["tries"] += 1
        task.log("heat", 2)
        task.log(name, value)

    with pytest.raises(rhvrp.InputError, match=r"task\.log got") as raised:
        solved(careless)
    found = partial_result(raised.value)
    assert (found.counters, list(found.series)) == ({"tries": 1}, ["heat"])
