"""SciPy's linear programming, in a form that Ctrl-C can leave."""

import threading
from concurrent.futures import Future, wait
from typing import Any

import scipy

_POLL_SECONDS = 0.1


def linprog(*arguments: Any, **options: Any) -> Any:
    """HiGHS never looks for signals, so it runs on a thread, and after Ctrl-C finishes unheeded."""
    solve = scipy.optimize.linprog
    outcome: Future[Any] = Future()

    def run() -> None:
        try:
            outcome.set_result(solve(*arguments, **options))
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    while not outcome.done():
        wait([outcome], _POLL_SECONDS)
    return outcome.result()
