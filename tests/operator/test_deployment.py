"""The files under deploy/, as far as they can be tried without systemd as init, Docker or a cluster."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import kubernetes_validate
import pytest
import yaml
from numba.core.caching import UserProvidedCacheLocator

from streamd.config.sources import PayloadLimits
from tests.brokers import eventually
from tests.support import ROOT, program, streamd

DEPLOY = ROOT / "deploy"


def test_systemd_accepts_the_unit_and_finds_it_confined(tmp_path):
    unit = tmp_path / "streamd.service"  # `verify` also looks for the program
    unit.write_text((DEPLOY / unit.name).read_text().replace("/opt/streamd/bin", str(Path(sys.executable).parent)))
    analyze = program("systemd-analyze")
    verified = subprocess.run([analyze, "verify", unit], capture_output=True, text=True)
    assert verified.returncode == 0 and unit.name not in verified.stderr, verified.stderr  # a wrong key only warns
    rated = subprocess.run(
        [analyze, "security", "--offline=true", "--threshold=20", unit], capture_output=True, text=True
    )
    assert rated.returncode == 0, rated.stdout + rated.stderr


def test_the_unit_compiles_into_the_folder_where_its_daemon_looks(tmp_path):
    unit = dict(line.split("=", 1) for line in (DEPLOY / "streamd.service").read_text().splitlines() if "=" in line)
    assert unit["Environment"] == f"NUMBA_CACHE_DIR=/var/cache/{unit['CacheDirectory']}"
    assert unit["ExecStartPre"] == "-" + unit["ExecStart"].replace(" run ", " compile ")
    (config := tmp_path / "streamd.yaml").write_text("series: {north: {topic: grid/north}}")
    cache = tmp_path / "cache"
    for folder in (ROOT / "streamd").rglob("__pycache__"):  # all but one kernel, to spare the test a minute
        target = cache / UserProvidedCacheLocator.get_suitable_cache_subpath(str(folder))
        shutil.copytree(folder, target, ignore=shutil.ignore_patterns("*.pyc", "resample.*"), copy_function=shutil.copy)
    done = streamd("compile", config, env=os.environ | {"NUMBA_CACHE_DIR": str(cache)})
    assert done.returncode == 0 and f"cached under {cache};" in done.stderr, done.stderr
    assert list(cache.glob("*/resample.*.nbc"))


@pytest.mark.parametrize("tls", [False, True])
def test_a_pod_serves_its_shard_to_those_with_the_token_and_passes_its_probes(broker, new_daemon, tmp_path, tls):
    documents = list(yaml.safe_load_all(subprocess.check_output([program("kubectl"), "kustomize", DEPLOY])))
    for document in documents:
        kubernetes_validate.validate(document, "1.33", strict=True)
    config_map, _, stateful_set = documents
    (container,) = stateful_set["spec"]["template"]["spec"]["containers"]
    ordinal, token = (variable["name"] for variable in container["env"])
    flags = [word.replace(f"$({ordinal})", "2") for word in container["args"][2:]]
    config = yaml.safe_load(config_map["data"]["streamd.yaml"])
    http = config["http"] | {"host": "127.0.0.1"}
    if tls:
        http["tls"] = {"certificate": f"{tmp_path}/pod.pem", "key": f"{tmp_path}/pod.key"}
        request = (
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=pod -keyout pod.key -out pod.pem"
        )
        subprocess.run([program("openssl"), *request.split()], cwd=tmp_path, check=True, capture_output=True)
    daemon = new_daemon(broker.port, {"series": config["series"], "http": http}, *flags)

    def probe(command):
        assert command[0] == "streamd"
        return streamd(*command[1:], "--port", daemon.port).returncode

    alive, ready = (container[kind]["exec"]["command"] for kind in ("livenessProbe", "readinessProbe"))
    of_image = json.loads(re.search(r"HEALTHCHECK .* CMD (.*)", (DEPLOY / "Dockerfile").read_text())[1])
    assert alive == of_image == container["startupProbe"]["exec"]["command"]
    assert probe(alive) == 1
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(address := str(daemon.folder / "notify"))
        manager.settimeout(120)
        daemon.start(env=os.environ | {"NOTIFY_SOCKET": address, token: "secret"})
        assert [manager.recv(100), manager.recv(100)] == [b"READY=1", b"WATCHDOG=1"]
    eventually(lambda: probe(ready) == 0)
    if not tls:
        assert daemon.get("/api/v1/status")[0] == 401
        status = daemon.get("/api/v1/status", Authorization="Bearer secret")[1]
        assert f'"shard":"2/{stateful_set["spec"]["replicas"]}"' in status
    broker.stop()
    eventually(lambda: probe(ready) == 1)
    assert probe(alive) == 0


def test_the_compose_file_is_valid_and_keeps_to_loopback():
    check = [program("docker-compose"), "--file", DEPLOY / "compose.yaml", "config", "--quiet"]
    checked = subprocess.run(check, capture_output=True, text=True, env=os.environ | {"GRAFANA_PASSWORD": "any"})
    assert (checked.returncode, checked.stderr) == (0, "")
    compose = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
    for service in compose["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        assert "build" in service or re.search(r":v?\d+\.\d+\.\d+$", service["image"])  # a tag that does not float
        for source in (volume.split(":")[0] for volume in service["volumes"]):
            assert (DEPLOY / source).exists() if source.startswith("./") else source in compose["volumes"]
    assert ":?" in compose["services"]["grafana"]["environment"]["GF_SECURITY_ADMIN_PASSWORD"]
    assert streamd("check", DEPLOY / "compose/streamd.yaml").returncode == 0


def test_both_broker_configs_have_the_same_limits():
    def settings(path):
        lines = (DEPLOY / path).read_text().splitlines()
        return {line for line in lines if line and not line.startswith(("#", "listener", "persistence_location"))}

    assert settings("mosquitto.conf") == settings("compose/mosquitto.conf")
    (limit,) = (line.split()[1] for line in settings("mosquitto.conf") if line.startswith("max_packet_size"))
    assert int(limit) > PayloadLimits().payload_bytes
