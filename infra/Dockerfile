# From the checkout's root: docker build -f infra/Dockerfile -t windray:0.3.0 .
# One image for every node: torch's Linux wheels bring CUDA's libraries, and the host brings the driver.
FROM python:3.11-slim

# LightGBM loads libgomp, and KubeRay's probes may call wget.
RUN apt-get update \
    && apt-get install -y --no-install-recommends libgomp1 wget \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 windray

# No venv: KubeRay may start Ray in a login shell, which resets PATH.
WORKDIR /opt/windray
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY windray windray
RUN pip install --no-cache-dir -c constraints.txt . && rm -r windray && chown windray .
COPY jobs jobs

# GKE mounts the host's driver under /usr/local/nvidia.
ENV LD_LIBRARY_PATH=/usr/local/nvidia/lib64 \
    POLARS_MAX_THREADS=1 \
    RAY_USAGE_STATS_ENABLED=0 \
    NVIDIA_DRIVER_CAPABILITIES=compute,utility
USER 1000
CMD ["windray", "--help"]
