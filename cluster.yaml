# A Ray cluster on AWS for `rhvrp run`. From a checkout: ray up cluster.yaml
# docs/cluster.md goes from here to bringing the results home, and says what has been tested.
cluster_name: rhvrp
auth_mode: token  # `ray up` ships your token to every node

max_workers: 20
upscaling_speed: 10
idle_timeout_minutes: 5

provider:
  type: aws
  region: us-west-2
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 0}  # it keeps the driver and the results, and runs no cell
    node_config:
      InstanceType: m7a.xlarge
      BlockDeviceMappings: [{DeviceName: /dev/sda1, Ebs: {VolumeSize: 256}}]
  worker:
    min_workers: 0
    max_workers: 20
    resources: {CPU: 16}
    node_config:
      InstanceType: c7a.4xlarge  # each vCPU is a whole core, so cells do not slow each other
      InstanceMarketOptions: {MarketType: spot}  # a reclaimed node costs only its running cells

# Every node installs the same source, so every worker has the driver's solver code.
file_mounts:
  ~/rhvrp-source: .
rsync_exclude: ["**/.git", "**/.venv", "**/__pycache__"]
rsync_filter: [.gitignore]

setup_commands:
  - python3 -m pip install --quiet --target ~/uv --upgrade uv
  - test -d ~/venv || ~/uv/bin/uv venv --python 3.11 ~/venv
  - >-
    ~/uv/bin/uv pip install --python ~/venv --compile-bytecode --reinstall-package rhvrp
    --constraint ~/rhvrp-source/requirements.lock ~/rhvrp-source 'ray[default]' boto3
  - grep -q venv/bin ~/.bashrc || echo 'export PATH=$HOME/venv/bin:$PATH' >> ~/.bashrc
head_setup_commands: []
worker_setup_commands: []

head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536; RAY_USAGE_STATS_REPORT_URL=file:///dev/null
    ray start --head --port=6379 --disable-usage-stats --include-dashboard=false
    --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
