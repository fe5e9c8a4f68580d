#!/usr/bin/env bash
# Fuzzes a copy of the package whose loops are built with AddressSanitizer. It needs GCC.
set -euo pipefail
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
python=$PWD/.venv/bin/python

mkdir "$copy/source"
cp -r kfdr_cli pyproject.toml setup.py README.md "$copy/source"
CC=gcc CFLAGS="-fsanitize=address,undefined -fno-sanitize-recover=all" \
    "$python" -m pip install --quiet --disable-pip-version-check --no-deps --target "$copy" "$copy/source"
ln -s "$PWD/tests" "$copy/tests"
cd "$copy"
grep -q __asan_report kfdr_cli/tables/loops/compiled.*.so

# Python's own allocator would hide where a small block ends.
export LD_PRELOAD="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)"
export PYTHONMALLOC=malloc ASAN_OPTIONS=detect_leaks=0
"$python" -c 'import kfdr_cli.tables.loops.compiled'
"$python" -m tests.fuzz.run "$@"
