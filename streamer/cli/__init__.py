"""The `streamer` command: argument parsing and printing only."""

import gc
import os
import sys

INTERRUPTED = 130


def main() -> None:
    # Nothing here multiplies dense matrices, and starting OpenBLAS's threads would cost every command.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        # Imported here, so that Ctrl-C is quiet while the command loads too.
        from streamer.cli.app import run

        run(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    finally:
        gc.freeze()  # spares the interpreter a last collection on its way out
