"""The script that times one expression with the lagpm of one checkout; see `checkouts`.

It imports nothing from `bench` and uses only lagpm's public names, so it suits any commit.
Requests and replies are pickled on standard input and output.
"""

import os
import pickle
import signal
import sys
import time
from io import BufferedReader
from typing import Any, BinaryIO


def serve(checkout: str, requests: BufferedReader, replies: BinaryIO) -> None:
    """Answer each request with the best time of as many calls as fill it, and the last result."""
    expression, setup, names = pickle.load(requests)  # the matrices import numpy and scipy.sparse
    exec(setup, names)
    code = compile(expression, "<call>", "eval")
    while requests.peek(1):
        seconds, limit = pickle.load(requests)
        times: list[float] = []
        end = time.perf_counter() + seconds
        while not times or time.perf_counter() < end:
            result = None  # freed outside the clock
            signal.setitimer(signal.ITIMER_REAL, limit)  # ends the process, even in native code
            start = time.perf_counter()
            if "lagpm" not in names:
                names["lagpm"] = __import__("lagpm")
            result = eval(code, names)
            times.append(time.perf_counter() - start)
            signal.setitimer(signal.ITIMER_REAL, 0)
        require_imported_from(checkout)
        pickle.dump((min(times), plain(result)), replies)
        replies.flush()


def require_imported_from(checkout: str) -> None:
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__file__", None) if name.split(".")[0] == "lagpm" else None
        if file and not file.startswith(os.path.join(checkout, "")):
            raise ImportError(f"{name} was imported from {file}, not from {checkout}")


def plain(result: Any) -> Any:
    """A result without lagpm's classes: numbers, 2-D arrays, intervals and dictionaries of them."""
    import numpy as np
    import scipy.sparse

    if isinstance(result, dict):
        return {repr(key): plain(value) for key, value in result.items()}
    if isinstance(result, list):
        return plain(dict(enumerate(result)))
    if scipy.sparse.issparse(result):
        entries = result.tocsr().sorted_indices().tocoo()
        return np.column_stack([entries.row, entries.col, entries.data])[entries.data != 0]
    if isinstance(result, np.ndarray):
        return np.asarray(result).reshape(len(result), -1)
    if hasattr(result, "converged"):  # an Estimate
        return result.low, result.high
    return getattr(result, "observed", result)  # the rest of a Significance is random


if __name__ == "__main__":
    sys.path[0] = sys.argv[1]  # in place of this script's folder
    with open(0, "rb") as requests, open(os.dup(1), "wb") as replies:
        os.dup2(2, 1)  # so that nothing printed is taken for a reply
        serve(sys.argv[1], requests, replies)
