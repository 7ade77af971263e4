import threading

import pytest

from esg.numerics.threads import spare_threads


@pytest.mark.parametrize("threads", "124")
def test_each_task_runs_once_and_a_later_one_can_wait_for_the_earlier(monkeypatch, threads):
    monkeypatch.setenv("ESG_THREADS", threads)
    for _ in range(50):
        ran = []
        with spare_threads(8) as spare:
            squares = spare(lambda i, ran=ran: ran.append(i) or i * i, 20)
            assert next(spare(lambda _, squares=squares: list(squares), 1)) == [
                i * i for i in range(20)
            ]
        assert sorted(ran) == list(range(20))


def test_work_starts_before_it_is_asked_for_and_the_caller_then_helps(monkeypatch):
    monkeypatch.setenv("ESG_THREADS", "2")
    started, helped = threading.Event(), threading.Event()

    def task(number):
        (helped if number else started).set()
        assert helped.wait(60)
        return threading.current_thread()

    with spare_threads(8) as spare:
        results = spare(task, 2)
        assert started.wait(60)
        assert [one is threading.current_thread() for one in results] == [False, True]


def test_an_error_reaches_the_caller(monkeypatch):
    monkeypatch.setenv("ESG_THREADS", "2")
    with pytest.raises(ZeroDivisionError), spare_threads(8) as spare:
        list(spare(lambda i: 1 / (i - 3), 9))
