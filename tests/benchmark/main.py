"""Runs the benchmark's sections, and writes each one's table between its marks in the manual."""

import os
import re
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

from running import ROOT
from sections import SECTIONS
from workbench import Bench, Table

PAGES = (ROOT / "docs/performance.md", ROOT / "docs/method.md")


def markdown(table: Table) -> str:
    rule = ["---", *["---:"] * (len(table[0]) - 1)]
    return "\n".join(f"| {' | '.join(row)} |" for row in (table[0], rule, *table[1:]))


def write(name: str, text: str) -> None:
    print(text, end="\n\n", flush=True)
    marked = re.compile(f"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    for page in PAGES:
        page.write_text(marked.sub(lambda found: f"{found[1]}{text}\n{found[2]}", page.read_text(), count=1))


def machine() -> str:
    details = dict(re.findall(r"^(.+?)\s*: (.*)$", Path("/proc/cpuinfo").read_text(), re.MULTILINE))
    model = f"{details.get('model name')} (family {details.get('cpu family')}, model {details.get('model')})"
    return f"Measured on {len(os.sched_getaffinity(0))} cores of an {model}."


def main() -> None:
    names = sys.argv[1:] or [name for name in SECTIONS if name != "bindings" or find_spec("vapoursynth")]
    if unknown := set(names) - set(SECTIONS):
        sys.exit(f"no section is called {', '.join(unknown)}; there are {', '.join(SECTIONS)}")
    write("machine", machine())
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(scratch))
        for name in names:
            write(name, markdown(SECTIONS[name](bench)))


if __name__ == "__main__":
    main()
