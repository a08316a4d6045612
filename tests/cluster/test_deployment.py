"""The files in deploy/, as far as they can be checked without a container engine or a running systemd."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import redis
import yaml

from nightvar_platform.cli.stack import find_redis, free_port, is_listening
from nightvar_platform.execution.broker import QUEUES
from support.paths import ROOT
from support.servers import wait_until
from support.web import fetch
from support.workplace import NIGHTVAR

DEPLOY = ROOT / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
MANIFESTS = [
    each for path in sorted(DEPLOY.glob("kubernetes/*.yaml")) for each in yaml.safe_load_all(path.read_text())
]
LOGIN = dict.fromkeys(["NIGHTVAR_FLOWER_LOGIN", "NIGHTVAR_SERVE_LOGIN"], "risk:let-me-in")


def check(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_compose_fits_its_schema():
    schema = ("--builtin-schema", "vendor.compose-spec")
    assert "ok" in check(sys.executable, "-m", "check_jsonschema", *schema, DEPLOY / "compose.yaml")


def test_compose_resolves_with_the_example_variables():
    tools = [["docker", "compose"], ["docker-compose"]]
    usable = [
        t
        for t in tools
        if shutil.which(t[0]) and not subprocess.run([*t, "version"], capture_output=True).returncode
    ]
    if not usable:
        pytest.skip("needs Docker Compose")
    variables = dict.fromkeys(re.findall(r"^(\w+)=", (DEPLOY / ".env.example").read_text(), re.M), "/filled")
    resolved = yaml.safe_load(check(*usable[0], "config", cwd=DEPLOY, env=os.environ | variables))
    assert resolved["services"]["worker"]["environment"]["NIGHTVAR_BROKER"] == "redis://:/filled@redis:6379/0"


def test_kubernetes_manifests_fit_their_schemas():
    import kubernetes_validate

    built_in = [each for each in MANIFESTS if not re.search(r"keda\.sh|kustomize", each["apiVersion"])]
    assert len(built_in) == 9
    for manifest in built_in:
        kubernetes_validate.validate(manifest, kubernetes_validate.latest_version(), strict=True)
    (scaler,) = (each["spec"] for each in MANIFESTS if each["kind"] == "ScaledObject")
    assert scaler["triggers"][0]["metadata"]["listName"] == QUEUES["compute"]


def test_systemd_accepts_the_units(tmp_path):
    if not shutil.which("systemd-analyze"):
        pytest.skip("needs systemd-analyze")
    for unit in [*DEPLOY.glob("systemd/*.service"), *DEPLOY.glob("systemd/*.timer")]:
        (tmp_path / unit.name).write_text(
            unit.read_text().replace("/opt/nightvar/bin/nightvar", str(NIGHTVAR))
        )
    assert "nightvar" not in check("systemd-analyze", "verify", *tmp_path.iterdir())


def test_the_redis_of_compose_has_a_password_a_log_and_no_eviction(here):
    port = free_port()
    options = [re.sub(r"\$\{.*\}", "hush", word) for word in COMPOSE["redis"]["command"][1:]]
    here.start(*options, "--bind", "127.0.0.1", "--port", port, program=find_redis())
    wait_until(lambda: is_listening(port), "Redis")
    with pytest.raises(redis.AuthenticationError):
        redis.Redis("127.0.0.1", port, protocol=2, retry=None).ping()
    settings = redis.Redis("127.0.0.1", port, password="hush", protocol=2).config_get()
    assert (settings["appendonly"], settings["maxmemory-policy"]) == ("yes", "noeviction")


def compose_commands():
    ours = [service for service in COMPOSE.values() if service["image"] == "nightvar"]
    return [each["command"] for each in ours], [
        each["healthcheck"]["test"][1:] for each in ours if "healthcheck" in each
    ]


def kubernetes_commands():
    specs = [
        each["spec"].get("jobTemplate", each)["spec"]
        for each in MANIFESTS
        if each["kind"] in ("Deployment", "CronJob")
    ]
    pods = [spec["template"]["spec"] for spec in specs]
    containers = [each for pod in pods for each in pod.get("initContainers", []) + pod["containers"]]
    probes = [value for each in containers for key, value in each.items() if key.endswith("Probe")]
    return [each["args"] for each in containers], [
        probe["exec"]["command"] for probe in probes if "exec" in probe
    ]


def systemd_commands():
    units = "".join(path.read_text() for path in DEPLOY.glob("systemd/*.service"))
    return [shlex.split(line) for line in re.findall(r"^ExecStart=\S+ (.*)", units, re.M)], []


@pytest.mark.parametrize("read", [compose_commands, kubernetes_commands, systemd_commands])
@pytest.mark.exhaustive
def test_the_files_own_commands_run_a_study(cluster, read):
    port, serve_port = free_port(), free_port()
    local = {"0.0.0.0": "127.0.0.1", "5555": str(port), "8350": str(serve_port)}

    def localised(command):
        """Only the paths, the address and the ports change."""
        words = [re.sub(r"(?<![\w/])/(?=\w)", f"{cluster.folder}/", word) for word in command]
        return [local.get(word, word) for word in words]

    commands, probes = read()
    commands = {command[0]: localised(command) for command in commands}
    (cluster.folder / "tmp").mkdir()
    study = Path(commands["run"][1])
    study.parent.mkdir(parents=True)
    study.write_text(f'version = 1\nsource = "{cluster.folder / cluster.prices()}"\nmodels = ["garch+t"]')

    assert all(subprocess.run(localised(probe), capture_output=True).returncode for probe in probes)
    # One of the three starts every process afresh, as a deployment does.
    program = NIGHTVAR if read is compose_commands else None
    if "migrate" in commands:
        cluster(*commands["migrate"], program=program)
    cluster.start(*commands["worker"], program=program)
    cluster.start(*commands["reducer"], program=program)
    cluster.start(*commands["flower"], "--port", port, environment=LOGIN, program=program)
    cluster.start(*commands["serve"], "--port", serve_port, environment=LOGIN, program=program)
    cluster(*commands["run"], program=program)
    assert (Path(commands["run"][3]) / "report.html").exists()
    assert cluster.query("SELECT state, executor FROM runs") == [("done", "cluster")]
    for probe in probes:
        check(*localised(probe))
    wait_until(lambda: is_listening(port), "Flower")
    wait_until(lambda: is_listening(serve_port), "serve")
    assert fetch(serve_port, "/healthcheck").status == 200
    assert "League table" in fetch(serve_port, "/runs/1", login="risk:let-me-in").text


@pytest.mark.exhaustive
def test_the_image_compiles_ahead_and_its_kernels_give_the_same_numbers(here):
    dockerfile = (DEPLOY / "Dockerfile").read_text()
    assert re.findall(r"^USER (\d+)", dockerfile, re.M) == ["10001"]
    if "avx2" not in (Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""):
        pytest.skip("needs a processor with AVX2")
    cache = here.folder / "cache"
    cpu = re.search(r"ARG CPU=(\S+)", dockerfile)[1]
    image = {"NUMBA_CACHE_DIR": str(cache), "NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": ""}
    here(*json.loads(re.search(r"^RUN (\[.*\])", dockerfile, re.M)[1])[1:], environment=image)
    compiled = sorted(cache.rglob("*.nbc"))
    status = here.json("run", here.prices(), environment=image)
    assert sorted(cache.rglob("*.nbc")) == compiled != []
    assert here.json("verify")["identical"] == status["chunks"]
