# AWS: a small head for the driver, and spot workers that start when a run asks for them.
# Needs `pip install boto3` and credentials where `ray up` is run.
cluster_name: cages
auth_mode: token
max_workers: 8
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
    resources: { CPU: 0 }
    node_config:
      InstanceType: m6i.large
      ImageId: &image ami-00000000000000000 # EDIT: Ubuntu 24.04 for amd64, in your region
      BlockDeviceMappings: &disk
        - { DeviceName: /dev/sda1, Ebs: { VolumeSize: 64 } }
  small:
    max_workers: 8
    resources: {}
    node_config:
      InstanceType: c6i.2xlarge
      ImageId: *image
      BlockDeviceMappings: *disk
      InstanceMarketOptions: { MarketType: spot }
  # For sources with resources = { big = 1 }.
  big:
    max_workers: 2
    resources: { big: 1 }
    node_config:
      InstanceType: c6i.8xlarge
      ImageId: *image
      BlockDeviceMappings: *disk

# Paths are relative to where `ray up` is run: the root of this checkout.
file_mounts:
  ~/study: examples/heat_sink # EDIT: the folder with your study and simulators
  ~/cages-dist/cages_dist: cages_dist
  ~/cages-dist/workers: workers
  ~/cages-dist/cluster_configs: cluster_configs
  ~/cages-dist/pyproject.toml: pyproject.toml
  ~/cages-dist/constraints.txt: constraints.txt
  ~/cages-dist/README.md: README.md
  ~/cages-dist/LICENSE: LICENSE
rsync_exclude: ["**/__pycache__", "**/.git", "**/.venv", "**/runs"]

setup_commands:
  - sudo apt-get -qq -o DPkg::Lock::Timeout=300 update
  - sudo apt-get -qq -o DPkg::Lock::Timeout=300 install --yes python3-venv
  - bash ~/cages-dist/cluster_configs/install.sh boto3
head_setup_commands: []

# The dashboard stays on 127.0.0.1; `ray dashboard` forwards it over SSH.
head_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --head --port=6379 --num-cpus=0 --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379
