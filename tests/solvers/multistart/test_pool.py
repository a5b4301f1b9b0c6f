import os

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
