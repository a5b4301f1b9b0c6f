import os
import time

from supplynet.solvers.multistart.pool import Workers


def die_once(folder, index):
    with open(folder / str(index), "a") as log:
        log.write("x")
    if index == 2 and (folder / "2").read_text() == "x":
        os._exit(1)
    return index * index


def test_a_worker_that_dies_costs_only_its_own_task(tmp_path):
    with Workers(2) as workers:
        results = dict(workers.run(lambda index: (die_once, (tmp_path, index)), 6))
    assert results == {index: index * index for index in range(6)}
    assert [len((tmp_path / str(index)).read_text()) for index in range(6)] == [1, 1, 2, 1, 1, 1]


def processes_of(workers, seconds, count):
    with workers:
        return [found for _, found in sorted(workers.run(lambda _: (own_process, (seconds,)), count))]


def own_process(seconds):
    time.sleep(seconds)
    return os.getpid()


def test_brief_work_starts_no_process_and_longer_work_does():
    assert set(processes_of(Workers(2, at_first=0), 0, 3)) == {os.getpid()}
    first, *_, last = processes_of(Workers(2, at_first=0), 0.05, 16)
    assert first == os.getpid() != last


def note_process(path, dies):
    if dies:
        os._exit(1)
    path.write_text(str(os.getpid()))


def test_shared_tasks_are_each_run_once_from_both_ends(tmp_path):
    tasks = [(note_process, (tmp_path / str(index), False)) for index in range(6)]
    Workers(2).share(tasks, last=(note_process, (tmp_path / "last", False)))
    first, *_, back, last = (int((tmp_path / str(name)).read_text()) for name in (*range(6), "last"))
    assert first != os.getpid() == last
    assert back in (first, last)


def test_sharing_ends_though_the_second_process_dies(tmp_path):
    tasks = [(note_process, (tmp_path / "first", True)), (time.sleep, (0.2,))]
    Workers(2).share(tasks, last=(note_process, (tmp_path / "last", False)))
    assert [path.name for path in tmp_path.iterdir()] == ["last"]
