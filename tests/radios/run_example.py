"""Runs a compiled example by its own `main`, and meanwhile each line that is typed, as Python.

Usage: python -m radios.run_example SCRIPT [ARGUMENT...]. A line sees the flowgraph as `graph`.
"""

import runpy
import sys
from pathlib import Path

from PyQt5 import Qt

from examples.window import lines_of, type_line, wait_for


def main():
    del sys.argv[0]
    script = Path(sys.argv[0])
    sys.path.insert(0, str(script.parent))
    example = runpy.run_path(script)

    def make(**parameters):
        graph = example[script.stem](**parameters)
        names = {"graph": graph, "Qt": Qt, "wait_for": wait_for}
        names |= {"lines_of": lines_of, "type_line": type_line}
        graph.typist = Qt.QSocketNotifier(0, Qt.QSocketNotifier.Read)
        graph.typist.activated.connect(lambda: obey(names))
        return graph

    example["main"](make)


def obey(names):
    exec(sys.stdin.readline(), names)
    print("obeyed", flush=True)


if __name__ == "__main__":
    main()
