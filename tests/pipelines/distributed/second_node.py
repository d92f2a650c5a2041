"""A worker node with one CPU and one logical GPU. `ray start --address` refuses while Ray is kept to loopback."""

import signal
import sys

from ray._private.node import Node
from ray._private.parameter import RayParams

if __name__ == "__main__":
    ports = {"min_worker_port": 0, "max_worker_port": 0, "node_manager_port": 0, "dashboard_agent_listen_port": 0}
    sizes = {"num_cpus": 1, "num_gpus": 1, "object_store_memory": 500_000_000}
    Node(RayParams(gcs_address=sys.argv[1], include_log_monitor=False, **ports, **sizes), head=False)
    print("Ray runtime started")
    signal.pause()
