"""Jobs for the pool's tests, in a module that loads quickly."""

import os
import subprocess
import sys
import time


def stamp(progress):
    time.sleep(0.5)
    return time.time()


def die(progress):
    os.abort()


def hang(progress):
    time.sleep(600)


def hoard(progress):
    held = b"x" * 600_000_000
    time.sleep(len(held))


def spawn(progress):
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    progress(0, str(child.pid))
    child.wait()
