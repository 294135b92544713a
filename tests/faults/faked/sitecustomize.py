"""libfaketime 0.9.10 shifts the deadline of `time.sleep`, even when told to leave the monotonic clock alone."""

import select
import time


def sleep(seconds):
    select.select([], [], [], seconds)


time.sleep = sleep
