"""Print the sweep's table. The models are fixed by the seed; every failure is listed after it."""

from __future__ import annotations

import argparse
import os
import re
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

from tqdm import tqdm

from benchmarks.sweep.checks import results
from benchmarks.sweep.models import FAMILIES, plants

ORDERS = 2, 4, 6, 8, 12, 16, 20
OUTCOMES = "right", "warned", "refused", "wrong", "false digits"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("family", nargs="?", default="", help="a regular expression")
    parser.add_argument("--checks", default="", help="a regular expression")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--orders", type=int, nargs="+", default=ORDERS)
    parser.add_argument("--warnings", action="store_true", help="list the warned results too")
    options = parser.parse_args()
    counts = {name: Counter[str]() for name in FAMILIES if re.search(options.family, name)}
    work = [(f, x) for f in counts for n in options.orders for x in plants(f, n, options.seed)]
    os.environ["OPENBLAS_NUM_THREADS"], remarks = "1", []
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        run = partial(results, names=options.checks)
        found = tqdm(pool.map(run, [x for _, x in work]), total=len(work), disable=None)
        for (family, plant), outcomes in zip(work, found, strict=True):
            counts[family].update(["models", *(x.outcome for x in outcomes)])
            shown = (x for x in outcomes if x.outcome in OUTCOMES[2 - options.warnings :])
            remarks += [
                f"{x.outcome}: {x.check} of {plant.name} ({plant.form}): {x.detail}" for x in shown
            ]
    total = sum(counts.values(), Counter[str]())
    print("| Family | Models | Right | Warned | Refused | Silently wrong | False digit counts |")
    print("|---|---|---|---|---|---|---|")
    for name, count in {**counts, "All": total}.items():
        print(f"| {name} | " + " | ".join(str(count[x]) for x in ("models", *OUTCOMES)) + " |")
    print(
        f"\n{total['right'] / sum(total[x] for x in OUTCOMES):.1%} need no warning",
        *remarks,
        sep="\n",
    )
    return bool(total["wrong"] or total["false digits"])


if __name__ == "__main__":
    sys.exit(main())
