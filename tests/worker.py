"""Runs commands for the `kfdr` fixture, in a process that is set up as a user's is.

The tests themselves import pandas, and Arrow behaves differently once it has seen that. One worker
serves many tests, which spares each of them the imports.
"""

import io
import os
import pickle
import subprocess
import sys
import tempfile
import traceback
import warnings
from contextlib import ExitStack
from importlib import import_module
from unittest import mock


class Worker:
    def __init__(self):
        self._process = subprocess.Popen(
            [sys.executable, __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )

    def run(self, args, stdin, patches):
        """Gives the exit code and both streams. A patch is a module's name, a name and a value."""
        pickle.dump((args, stdin, patches, os.getcwd(), dict(os.environ)), self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)

    def close(self):
        self._process.communicate()


def _run(command, args, stdin, patches, folder, environment):
    os.chdir(folder)
    with ExitStack() as stack:
        stack.enter_context(mock.patch.dict(os.environ, environment, clear=True))
        for module, name, value in patches:
            stack.enter_context(mock.patch.object(import_module(module), name, value))
        streams = [stack.enter_context(tempfile.TemporaryFile(dir="/tmp")) for _ in range(2)]
        for descriptor, file in enumerate(streams, 1):
            os.dup2(file.fileno(), descriptor)
        sys.stdin = io.TextIOWrapper(io.BytesIO(stdin))
        try:
            command(args, prog_name="kfdr")
        except SystemExit as stop:
            code = stop.code
        except Exception:
            traceback.print_exc()
            code = "crashed"
        sys.stdout.flush()
        sys.stderr.flush()
        return code, *(os.pread(file.fileno(), file.seek(0, os.SEEK_END), 0) for file in streams)


def serve():
    del sys.path[0]  # this folder
    from kfdr_cli.cli.main import kfdr
    from kfdr_cli.cli.process import tune

    tune()
    warnings.simplefilter("error", RuntimeWarning)
    requests, answers = open(os.dup(0), "rb"), open(os.dup(1), "wb")  # noqa: SIM115
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    while requests.peek():
        pickle.dump(_run(kfdr, *pickle.load(requests)), answers)
        answers.flush()


if __name__ == "__main__":
    serve()
