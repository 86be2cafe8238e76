"""The `snlm-video` command, as built without FFmpeg."""

import signal
import sys

from ._native import run_program


def main() -> int:
    # The program handles Ctrl-C itself.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return run_program(["snlm-video", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
