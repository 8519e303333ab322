"""The CPU time of a call, which other work on the machine disturbs less than the wall's."""

import time


def seconds(task, *arguments):
    start = time.process_time()
    task(*arguments)
    return time.process_time() - start
