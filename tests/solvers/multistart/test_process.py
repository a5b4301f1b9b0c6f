"""A worker may be killed at any moment, also halfway through a message that is too large for its pipe."""

import itertools
import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from multiprocessing.connection import Connection

import pytest

from supplynet.solvers.multistart.pool import Workers

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only on Linux are the workers forked")

LARGE = bytes(4_000_000)
HUNG_SECONDS = 60  # so that a hang fails its test; none of them waits this long to pass


def assert_ends_well(scenario):
    """In a process of its own, which must also be able to exit."""

    def in_own_group():
        os.setpgrp()
        scenario()

    process = multiprocessing.get_context("fork").Process(target=in_own_group)
    process.start()
    process.join(HUNG_SECONDS)
    if process.is_alive():
        os.killpg(process.pid, signal.SIGKILL)
        pytest.fail("The run hangs.")
    assert process.exitcode == 0


def wait_for(path):
    while not path.exists():
        time.sleep(0.01)


def send_half_a_result(halfway, then):
    """Only at the first attempt. The file `halfway` is made once the parent is reading the result."""
    send = Connection._send

    def send_half(connection, message):
        if len(message) < len(LARGE):
            return send(connection, message)
        send(connection, message[: len(message) // 2])
        halfway.touch()
        os.kill(os.getpid(), then)

    if not halfway.exists():
        Connection._send = send_half
    return LARGE


def stall_the_first_worker(halfway):
    """The second worker is forked later, and is alive and idle when the first is killed."""
    tasks = [(send_half_a_result, (halfway, signal.SIGSTOP)), (wait_for, (halfway,))]
    return tasks.__getitem__


def run_until_one_has_ended(workers, task_for):
    ended = []
    for index, _ in workers.run(task_for, 2, deadline=lambda: 0 if ended else math.inf):
        ended.append(index)
    return ended


def test_the_time_limit_ends_a_worker_that_is_sending_its_result(tmp_path):
    def scenario():
        with Workers(2) as workers:
            assert run_until_one_has_ended(workers, stall_the_first_worker(tmp_path / "halfway")) == [1]

    assert_ends_well(scenario)


def test_ctrl_c_ends_a_worker_that_is_sending_its_result(tmp_path):
    def scenario():
        with pytest.raises(KeyboardInterrupt), Workers(2) as workers:
            for _ in workers.run(stall_the_first_worker(tmp_path / "halfway"), 2):
                raise KeyboardInterrupt

    assert_ends_well(scenario)


def test_a_task_is_run_again_if_its_worker_dies_while_sending_the_result(tmp_path):
    def scenario():
        tasks = [(send_half_a_result, (tmp_path / "halfway", signal.SIGKILL)), (len, (LARGE,))]
        with Workers(2) as workers:
            assert dict(workers.run(tasks.__getitem__, 2)) == {0: LARGE, 1: len(LARGE)}

    assert_ends_well(scenario)
    assert (tmp_path / "halfway").exists()


@pytest.mark.parametrize("stalled", [0, 1])
def test_the_time_limit_ends_a_worker_that_is_receiving_its_task(stalled):
    def scenario():
        with Workers(2) as workers:
            processes = dict(workers.run(lambda _: (os.getpid, ()), 2))
            os.kill(processes[stalled], signal.SIGSTOP)
            assert len(run_until_one_has_ended(workers, lambda _: (len, (LARGE,)))) == 1

    assert_ends_well(scenario)


def test_no_process_or_thread_outlives_the_workers_however_often_they_are_cut_off():
    def scenario():
        for _ in range(10):
            with Workers(2) as workers:
                results = workers.run(lambda _: (bytes.upper, (LARGE,)), math.inf)
                assert [result for _, result in itertools.islice(results, 3)] == [LARGE] * 3
        assert multiprocessing.active_children() == []
        assert threading.active_count() == 1

    assert_ends_well(scenario)
