"""Reads `FAULT N` lines. For each it runs one load in a new process, which meets that fault.

The processes are forked before any library starts work.
"""

import errno
import importlib
import itertools
import os
import resource
import signal
import sys
import traceback


def arrange(fault, number):
    if fault == "limit":
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (number, number))
        return
    steps, fsync = itertools.count(1), os.fsync

    def faulty(descriptor):
        # Every stage of a load ends by flushing what it wrote.
        if next(steps) >= number:
            if fault == "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        fsync(descriptor)

    os.fsync = faulty


def run(fault, number):
    from annuity.cli import main

    try:
        arrange(fault, int(number))
        main(sys.argv[1:])
    except SystemExit as stop:
        return stop.code or 0
    except BaseException:
        traceback.print_exc()
        return 70


importlib.import_module("annuity.loading.load")
importlib.import_module("pandas")
for line in sys.stdin:
    if (child := os.fork()) == 0:
        os._exit(run(*line.split()))
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
