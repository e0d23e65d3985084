"""Ctrl-C reaches the caller, wherever Python happens to raise it."""

import inspect
import itertools
import signal
import sys
import threading
import time
import weakref
from contextlib import suppress

import networkx as nx
import numpy as np
import pytest
from scale import ctrl_c_after, wait_until, working_threads

import lagpm
from lagpm._graph import data
from lagpm._runtime import scheduler
from lagpm._util.background import Task
from lagpm._util.interrupts import interruptible

K4 = np.ones((4, 4))


def press_ctrl_c(*_):
    signal.raise_signal(signal.SIGINT)
    for _ in range(10):  # the handler runs between two instructions
        pass


def throw(*_):
    raise KeyboardInterrupt


class Thing:
    pass


def in_a_weakref_callback(interrupt):
    reference = weakref.ref(Thing(), interrupt)
    assert reference() is None


def in_a_finaliser(interrupt):
    type("Finalised", (), {"__del__": interrupt})()


def swallowed(interrupt):
    with suppress(BaseException):
        interrupt()


def turned_into_another_error(interrupt):
    try:
        interrupt()
    except KeyboardInterrupt as error:
        raise ImportError from error


LOSSES = [
    (in_a_weakref_callback, press_ctrl_c),
    (in_a_weakref_callback, throw),
    (in_a_finaliser, press_ctrl_c),
    (in_a_finaliser, throw),
    (swallowed, press_ctrl_c),
    (turned_into_another_error, press_ctrl_c),
]


@pytest.fixture(params=LOSSES, ids=lambda pair: f"{pair[0].__name__}-{pair[1].__name__}")
def lose_one_before(request, monkeypatch, capfd):
    """Afterwards no hook or handler is left, no second interrupt comes, and nothing is printed."""
    (place, interrupt), hook = request.param, sys.unraisablehook

    def patch(module, name):
        function = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a: (place(interrupt), function(*a))[1])

    yield patch
    monkeypatch.undo()
    time.sleep(0.02)
    assert sys.unraisablehook is hook
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert lagpm.count_pattern(K4, "triangle") == 4
    assert not capfd.readouterr().err


def test_a_count_that_would_never_end(lose_one_before):
    lose_one_before(scheduler, "rounds_here")
    start = time.monotonic()
    with pytest.raises(KeyboardInterrupt):
        lagpm.count_cliques(nx.gnp_random_graph(400, 0.9, seed=0), timeout=30)
    assert time.monotonic() - start < 20


def test_a_call_that_ends_at_once(lose_one_before):
    lose_one_before(data, "read_object")
    with pytest.raises(KeyboardInterrupt):
        lagpm.Graph(K4)


def test_a_step_of_an_iterator(lose_one_before):
    batches = lagpm.find_matches(K4, "triangle")
    lose_one_before(scheduler, "rounds_here")
    with pytest.raises(KeyboardInterrupt):
        next(batches)


def test_the_callers_own_handler_and_hook_stay_in_charge(monkeypatch):
    def lose_an_error():
        press_ctrl_c()
        in_a_finaliser(lambda _: 1 / 0)
        return "finished"

    heard = []
    monkeypatch.setattr(sys, "unraisablehook", lambda details: heard.append(details.exc_type))
    default = signal.signal(signal.SIGINT, lambda *_: heard.append("signal"))
    try:
        assert interruptible(lose_an_error)() == "finished"
    finally:
        signal.signal(signal.SIGINT, default)
    assert heard == ["signal", ZeroDivisionError]


def interrupts_at_every_moment(work, modules):
    """Runs the work again and again, with Ctrl-C one moment later in those modules each time.

    Python looks for signals as a function starts, and after a call of C.
    """

    @interruptible
    def run_until(moment):
        moments = itertools.count()

        def profile(frame, event, _):
            is_counted = frame.f_globals.get("__name__", "").startswith(modules)
            if event in ("call", "c_return") and is_counted and next(moments) == moment:
                press_ctrl_c()

        try:
            sys.setprofile(profile)
            work()
        finally:
            sys.setprofile(None)

    work()
    interrupts = []  # a notebook keeps the last one, and so the frames that it left
    for moment in itertools.count():
        try:
            run_until(moment)
        except KeyboardInterrupt as interrupt:
            interrupts.append(interrupt)
        else:
            assert moment > 20
            return
        yield


def test_ctrl_c_at_any_moment_of_a_compilation_leaves_llvm_to_other_threads():
    machine = pytest.importorskip("lagpm.kernels.fused.llvm.machine")

    def compile_():
        machine.assemble("define void @f() { ret void }", machine.Effort.QUICK)

    for _ in interrupts_at_every_moment(compile_, ("lagpm.", "llvmlite.", "contextlib")):
        (other := threading.Thread(target=compile_, daemon=True)).start()
        other.join(30)
        assert not other.is_alive()


def test_ctrl_c_at_any_moment_of_a_search_leaves_no_thread_working():
    graph, before = lagpm.Graph(np.ones((9, 9))), working_threads()

    def search():
        assert sum(map(len, lagpm.find_matches(graph, "triangle", threads=2))) == 84

    modules = "lagpm._runtime.threads", "lagpm._runtime.idle_threads", "queue", "threading"
    for _ in interrupts_at_every_moment(search, modules):
        wait_until(lambda: working_threads() <= before, 10)


def test_work_that_outlasts_ctrl_c_is_still_waited_for():
    """Otherwise Python would unload LLVM under it on exit."""
    may_end, results = threading.Event(), []
    task = Task(lambda: results.append(may_end.wait(30)))
    with pytest.raises(KeyboardInterrupt), ctrl_c_after(0.02):
        interruptible(task.wait)()
    assert task.is_alive()
    may_end.set()
    task.wait()
    assert results == [True]


def test_every_public_function_is_guarded():
    functions = [*filter(inspect.isfunction, (getattr(lagpm, name) for name in lagpm.__all__))]
    guarded = interruptible(throw).__code__
    assert len(functions) > 15
    assert [f.__name__ for f in functions if f.__code__ is not guarded] == []
