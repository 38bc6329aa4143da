"""Runs for the sweep tests. They are a module of their own so that workers can import them."""

import os
import time

import numpy as np


def long_sum(seed):
    """A product long enough for BLAS to split among threads."""
    values = np.random.default_rng(seed).normal(size=400_000)
    return float(values @ values[::-1].copy())


def logged_square(value, folder):
    """Note each call, and stop like Ctrl-C at the value named by a file ``stop-<value>``."""
    if (folder / f"stop-{value}").exists():
        raise KeyboardInterrupt
    with (folder / "calls").open("a") as calls:
        print(value, file=calls)
    return value**2


def read_number(path):
    return int(path.read_text())


def die_once(seed, marker):
    """Take down the first worker that is given seed 3."""
    time.sleep(0.05)
    if seed == 3 and not marker.exists():
        marker.write_text(str(os.getpid()))
        os._exit(1)
    return long_sum(seed), os.getpid()
