"""Start Flower, read-only."""

import os

from nightvar_platform.execution.broker import Broker, celery_app
from nightvar_platform.logs import log

_TASKS_KEPT = 10_000
_FORGET_WORKERS_AFTER_SECONDS = 600


def serve_flower() -> None:
    url, login = os.environ["NIGHTVAR_BROKER"], os.environ.get("NIGHTVAR_FLOWER_LOGIN")
    address, port = os.environ["NIGHTVAR_FLOWER_ADDRESS"], os.environ["NIGHTVAR_FLOWER_PORT"]
    Broker(url).ping()
    options = [
        f"--address={address}",
        f"--port={port}",
        "--read_only=true",
        f"--max_tasks={_TASKS_KEPT}",
        f"--purge_offline_workers={_FORGET_WORKERS_AFTER_SECONDS}",
        "--tasks_columns=name,args,state,result,received,runtime,worker",
        "--logging=none",
    ]
    # The command line allows no login only on a loopback address.
    os.environ["FLOWER_UNAUTHENTICATED_API"] = str(not login).lower()
    log.info("Flower is at http://%s:%s.", address, port)
    app = celery_app(url)
    app.set_default()
    app.start(["flower", *options, *([f"--basic_auth={login}"] if login else [])])
