"""Pickles the values and the median seconds of shapiq's own tree kernel, for a pickled case.

Usage: `python shapiq_trees.py CASE RESULT`, in a Python that has shapiq 1.8 and the same versions
of the models' libraries. Its other backend is Woodelf, which the benchmark calls itself.
"""

import pickle
import sys
import time
from pathlib import Path

import shapiq

if __name__ == "__main__":
    model, rows, background, rounds = pickle.loads(Path(sys.argv[1]).read_bytes())
    seconds = []
    for _ in range(rounds):
        started = time.perf_counter()
        explainer = shapiq.TreeExplainer(
            model, mode="interventional", reference_dataset=background, backend="shapiq"
        )
        found = explainer.explain_X(rows)
        seconds.append(time.perf_counter() - started)
    values = [[float(row[(i,)]) for i in range(rows.shape[1])] for row in found]
    Path(sys.argv[2]).write_bytes(pickle.dumps((values, sorted(seconds)[rounds // 2])))
