"""Prints the seconds that the first pass of --significant takes.

Usage: first_pass.py FILE THREADS
"""

import sys
import time

from kfdr_cli.cli.process import tune


def main(path, threads):
    tune()
    from kfdr_cli.jobs.first_pass import Wanted, open_reader
    from kfdr_cli.options.settings import TableOptions
    from kfdr_cli.runtime import Runtime

    reader = open_reader([path], TableOptions(), Runtime(int(threads)))
    start = time.perf_counter()
    for _ in reader.scan(Wanted(every_row=False).request(0.05, reader.options)):
        pass
    print(time.perf_counter() - start)


main(*sys.argv[1:])
