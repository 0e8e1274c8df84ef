"""Options as a user would write them, in a folder for --config-dir."""

import os
import time
from pathlib import Path

from dteps.learn.weights import Uniform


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
