# A Ray cluster on AWS: `ray up cluster.yaml`, from this folder.
# docs/data-engineer/cluster.md lists what must exist first.
# This file passes Ray's schema, and has never been launched.
cluster_name: windray
auth_mode: token
max_workers: 6
idle_timeout_minutes: 10

provider:
  type: aws
  region: eu-west-1  # the bucket's region
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 4}  # a job without a config does all its work here
    node_config: &node
      InstanceType: m6i.2xlarge
      ImageId: resolve:ssm:/aws/service/deeplearning/ami/x86_64/base-oss-nvidia-driver-gpu-ubuntu-24.04/latest/ami-id
      IamInstanceProfile: {Name: windray-head}
      MetadataOptions: {HttpTokens: required}
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 200, VolumeType: gp3, Encrypted: true}
  cpu:
    min_workers: 0
    max_workers: 4
    resources: {CPU: 16}
    node_config:
      <<: *node
      InstanceType: m6i.4xlarge
      IamInstanceProfile: {Name: windray-worker}
  gpu:
    min_workers: 0
    max_workers: 2
    resources: {CPU: 48, GPU: 4}
    node_config:
      <<: *node
      InstanceType: g5.12xlarge
      IamInstanceProfile: {Name: windray-worker}

# Named one by one: Ray hashes all of a mounted folder, a .venv or a workspace in it included.
file_mounts:
  ~/windray/windray: windray
  ~/windray/jobs: jobs
  ~/windray/pyproject.toml: pyproject.toml
  ~/windray/constraints.txt: constraints.txt
  ~/windray/README.md: README.md
  ~/windray/LICENSE: LICENSE
rsync_exclude: [__pycache__]

setup_commands:
  - cloud-init status --wait || true
  - sudo apt-get update && sudo apt-get -o DPkg::Lock::Timeout=600 install -y python3-venv libgomp1
  - python3 -m venv ~/windray/.venv
  - sudo ln -sf ~/windray/.venv/bin/ray /usr/local/bin/ray  # `ray down` calls a bare `ray stop`
  - cd ~/windray && .venv/bin/pip install -c constraints.txt . boto3  # the autoscaler needs boto3
head_setup_commands: []  # Ray's default would install boto3 outside the venv

# A submitted job gets the folder and the environment of `ray start`.
# Many workers ask for the instance's credentials at once, and by default each asks only one time.
head_start_ray_commands:
  - ~/windray/.venv/bin/ray stop
  - >-
    ulimit -n 65536; cd ~/windray && . .venv/bin/activate &&
    POLARS_MAX_THREADS=1 RAY_USAGE_STATS_ENABLED=0 AWS_METADATA_SERVICE_NUM_ATTEMPTS=5
    ray start --head --port=6379 --dashboard-host=127.0.0.1 --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ~/windray/.venv/bin/ray stop
  - >-
    ulimit -n 65536; cd ~/windray && . .venv/bin/activate &&
    POLARS_MAX_THREADS=1 RAY_USAGE_STATS_ENABLED=0 AWS_METADATA_SERVICE_NUM_ATTEMPTS=5
    ray start --address=$RAY_HEAD_IP:6379
