# GCP: a small head for the driver, and preemptible workers that start when a run asks for them.
# Needs `pip install google-api-python-client` and credentials where `ray up` is run.
cluster_name: cages
auth_mode: token
max_workers: 8
idle_timeout_minutes: 5

provider:
  type: gcp
  project_id: my-project # EDIT
  region: us-west1
  availability_zone: us-west1-a
auth:
  ssh_user: ubuntu

head_node_type: head
# On GCP, Ray does not look up a machine's resources, and starts none for a need that is not stated.
# `memory` is in bytes: the 70% of the machine's that Ray's object store leaves.
available_node_types:
  head:
    resources: { CPU: 0 }
    node_config:
      machineType: n2-standard-2
      disks: &disks
        - boot: true
          autoDelete: true
          type: PERSISTENT
          initializeParams:
            diskSizeGb: 64
            sourceImage: projects/ubuntu-os-cloud/global/images/family/ubuntu-2404-lts-amd64
  small:
    max_workers: 8
    resources: { CPU: 8, memory: 6000000000 }
    node_config:
      machineType: n2-highcpu-8
      disks: *disks
      scheduling:
        - preemptible: true
  # For sources with resources = { big = 1 }.
  big:
    max_workers: 2
    resources: { CPU: 32, memory: 96000000000, big: 1 }
    node_config:
      machineType: n2-standard-32
      disks: *disks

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
  - bash ~/cages-dist/cluster_configs/install.sh google-api-python-client
head_setup_commands: []

# The dashboard stays on 127.0.0.1; `ray dashboard` forwards it over SSH.
head_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --head --port=6379 --num-cpus=0 --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379
