"""Compare dteps with the interpreter, or both with PRISM, on random models."""

import argparse
import shutil
import sys
import tempfile
import time
from pathlib import Path

from tests.oracle.compare import against_prism, product_against_interpreter
from tests.oracle.prism import find_prism
from tests.oracle.random_cases import is_trivial, random_case


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m tests.oracle", description=__doc__)
    parser.add_argument("--models", type=int, default=100, metavar="N", help="how many seeds")
    parser.add_argument("--start", type=int, default=0, metavar="SEED", help="the first seed")
    parser.add_argument("--prism", action="store_true", help="compare with PRISM too")
    parser.add_argument("--no-product", action="store_true", help="only the interpreter and PRISM")
    options = parser.parse_args(arguments)
    with_prism, with_product = options.prism or options.no_product, not options.no_product
    if with_prism and not find_prism():
        parser.error("PRISM is missing: set the variable PRISM, or put prism on PATH")

    root = Path(tempfile.mkdtemp(prefix="dteps-oracle-"))
    started, failed, trivial = time.perf_counter(), 0, 0
    for seed in range(options.start, options.start + options.models):
        case, folder = random_case(seed), root / str(seed)
        trivial += is_trivial(case.property, case.optimum)
        found = product_against_interpreter(case, folder) if with_product else []
        found += against_prism(case, folder, with_product) if with_prism else []
        if found:
            failed += 1
            print(f"seed {seed}, saved in {folder}", *found, sep="\n  ", flush=True)
        else:
            shutil.rmtree(folder)
    if not failed:
        root.rmdir()
    print(
        f"{failed} of {options.models} models disagree; {trivial} have a trivial optimum; "
        f"{time.perf_counter() - started:.0f} s"
    )
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
