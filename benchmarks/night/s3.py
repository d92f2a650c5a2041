"""A night with its workspace on a SeaweedFS server on loopback, which counts the requests."""

import os
import re
import subprocess
import tempfile
import time
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from urllib.request import ProxyHandler, build_opener

import s3fs

from benchmarks.fleets import ROOT
from benchmarks.night.fleet import TONIGHT, Fleet
from benchmarks.processes import WINDRAY, Cost, measure

ENDPOINT, METRICS_PORT = "http://127.0.0.1:8333", 8340
KEYS = {"AWS_ACCESS_KEY_ID": "windray", "AWS_SECRET_ACCESS_KEY": "benchmark", "AWS_EC2_METADATA_DISABLED": "true"}
SERVER = (
    "server -ip=127.0.0.1 -ip.bind=127.0.0.1 -s3 -master.telemetry=false -master.volumeSizeLimitMB=1024 "
    f"-volume.max=200 -metricsPort={METRICS_PORT}"
)


@contextmanager
def s3_server() -> Iterator[s3fs.S3FileSystem]:
    os.environ.update(KEYS, PATH=f"{ROOT / '.tools/bin'}{os.pathsep}{os.environ['PATH']}")
    with tempfile.TemporaryDirectory() as folder:
        server = subprocess.Popen(["weed", *SERVER.split(), f"-dir={folder}"], stderr=subprocess.DEVNULL, cwd=folder)
        try:
            s3 = s3fs.S3FileSystem(endpoint_url=ENDPOINT, use_listings_cache=False)
            for _ in range(60):
                time.sleep(1)
                with suppress(Exception):
                    s3.makedirs("wind", exist_ok=True)
                    s3.pipe_file("wind/ready", b"yes")
                    break
            yield s3
        finally:
            server.kill()
            server.wait()


def night_on_s3(s3: s3fs.S3FileSystem, fleet: Fleet) -> tuple[Cost, Counter[str]]:
    prefix = f"wind/{uuid.uuid4().hex}"
    files = [path for path in fleet.eve.rglob("*") if path.is_file()]
    s3.put(list(map(str, files)), [f"{prefix}/{path.relative_to(fleet.eve)}" for path in files], batch_size=8)
    with fleet.amended(workspace=f"s3://{prefix}", storage={"endpoint_url": ENDPOINT}) as config:
        before = _requests()
        cost = measure(WINDRAY, "score", "-c", config, "--date", TONIGHT)
    return cost, _requests() - before


def _requests() -> Counter[str]:
    metrics = build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{METRICS_PORT}/metrics").read().decode()
    counts: Counter[str] = Counter()
    for kind, count in re.findall(r'^SeaweedFS_s3_request_total\{.*type="(\w+)".*\} (\S+)$', metrics, re.MULTILINE):
        counts[kind] += int(float(count))
    return counts
