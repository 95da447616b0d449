"""The `streamer` command: argument parsing and printing only."""

import gc
import sys

INTERRUPTED = 130


def main() -> None:
    try:
        # Imported here, so that Ctrl-C is quiet while the command loads too.
        from streamer.cli.app import run

        run(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    finally:
        gc.freeze()  # spares the interpreter a last collection on its way out
