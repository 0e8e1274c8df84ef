"""Options as a user would write them, in a folder for --config-dir."""

import os
import time
import warnings
from pathlib import Path

from dteps.learn.weights import Uniform
from dteps.search.search import Search


class Even:
    def weigh(self, dataset, solution, seed):
        print("weighed evenly")
        return Uniform().weigh(dataset, solution, seed)


class Stall:
    """Writes `sign` and waits for a stop that it may be deaf to, unless a file `go` is there."""

    def __init__(self, sign, deaf):
        self.sign, self.deaf = Path(sign), deaf

    def prune(self, draft, samples, judge, observer):
        if not self.sign.with_name("go").exists():
            self.sign.write_text(str(os.getpid()))
            while self.deaf or not observer.should_stop():
                time.sleep(0.02)
        return draft


class Halt(Search):
    """Searches, writes `sign`, and waits to be killed or takes up memory."""

    def __init__(self, sign, greedy):
        super().__init__(0.2)
        self.__dict__.update(sign=Path(sign), greedy=greedy)

    def shrink(self, *arguments):
        super().shrink(*arguments)
        self.sign.write_text(str(os.getpid()))
        hoard = []
        while True:
            hoard.append(b"x" * (20_000_000 if self.greedy and len(hoard) < 100 else 0))
            time.sleep(0.02)


class Nosy:
    """Warns as dteps does, twice, and as a library does, and says where it runs."""

    def weigh(self, dataset, solution, seed):
        place = Uniform.weigh.__code__.co_filename
        for line in (1, 2):
            warnings.warn_explicit("one of ours", UserWarning, place, line)
        warnings.warn_explicit("one of theirs", RuntimeWarning, place, 1)
        print(f"in {Path.cwd()} with {os.environ.get('COLOUR')}")
        return Uniform().weigh(dataset, solution, seed)
