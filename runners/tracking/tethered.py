"""MLflow's command line, in a process group that ends when its standard input closes.

The system closes that pipe however the parent ends, so a killed `rhvrp ui` leaves no server.
"""

import os
import runpy
import signal
import threading


def _end_with_input() -> None:
    os.read(0, 1)
    os.killpg(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    threading.Thread(target=_end_with_input, daemon=True).start()
    runpy.run_module("mlflow", run_name="__main__", alter_sys=True)
