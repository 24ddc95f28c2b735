"""The runner orders tasks by their needs, and repeats none that is in the journal."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from spinmbh.parallel.runner import Runner, Task


def total(own, *needed):
    return {"sum": own + sum(record["sum"] for record in needed)}


TASKS = [
    Task("leaf", total, [1]),
    Task("leaf", total, [10]),
    Task("pair", total, [100], needs=[0, 1]),
    Task("top", total, [1000], needs=[2, 0]),
]


def sums(workers, journal, tasks=TASKS):
    with Runner.open(workers, journal) as runner:
        return [record["sum"] for record in runner.run(tasks)]


@pytest.mark.parametrize("workers", [1, 3])
def test_a_task_is_given_the_records_that_it_needs(workers):
    assert sums(workers, journal := {}) == [1, 10, 111, 1112]
    assert sorted(record["sum"] for record in journal.values()) == [1, 10, 111, 1112]


def test_a_local_task_follows_those_of_an_executor():
    tasks = [task._replace(portable=not task.needs) for task in TASKS]
    with ThreadPoolExecutor(2) as executor:
        assert sums(executor, {}, tasks) == [1, 10, 111, 1112]


def test_a_journalled_record_stands_for_its_task():
    assert sums(1, {"0001-leaf-1": {"sum": 20}}) == [1, 20, 121, 1122]


def test_a_failure_leaves_the_finished_tasks_in_the_journal():
    journal = {}
    with pytest.raises(ZeroDivisionError):
        sums(1, journal, [TASKS[0], Task("bad", divmod, [1, 0])])
    assert journal == {"0001-leaf-0": {"sum": 1}}


def test_what_is_not_kept_is_made_again_only_if_it_is_needed():
    made = []

    def ingredient():
        made.append(1)
        return {"sum": 5}

    tasks = [
        Task("passing", ingredient, [], kept=False),
        Task("user", lambda given: total(1, given) | {"_large": object()}, [], needs=[0]),
    ]
    with Runner.open(1, journal := {}) as runner:
        assert "_large" in runner.run(tasks)[1]
    assert journal == {"0001-user-1": {"sum": 6}}
    with Runner.open(1, journal) as runner:
        assert runner.run(tasks)[1] == {"sum": 6}
    assert made == [1]
