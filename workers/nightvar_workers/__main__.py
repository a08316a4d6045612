"""Start the service that the first argument names, with settings from the environment."""

import os
import sys

from nightvar_platform.cli import exiting_on_error, prepare_process
from nightvar_platform.logs import log_to_stderr


def main() -> None:
    prepare_process()
    service = sys.argv[1]
    log_to_stderr(as_json=bool(os.environ.get("NIGHTVAR_LOG_JSON")))
    with exiting_on_error():
        if service == "flower":
            from nightvar_workers.monitor import serve_flower

            serve_flower()
        else:
            from nightvar_workers.service import serve

            serve("worker" if service == "worker" else "reducer")


if __name__ == "__main__":
    main()
