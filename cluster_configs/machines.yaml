# Your own machines, over SSH. Each needs rsync and the same version of Python, 3.11 or later.
cluster_name: cages
auth_mode: token

provider:
  type: local
  head_ip: 192.0.2.10 # EDIT
  worker_ips: [192.0.2.11, 192.0.2.12] # EDIT
auth:
  ssh_user: me # EDIT
  # ssh_private_key: ~/.ssh/cages  # A key that the head may use to reach the workers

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
  - bash ~/cages-dist/cluster_configs/install.sh

# `ray stop` ends any Ray that you already run on these machines.
head_start_ray_commands:
  - ray stop
  - ray start --head --port=6379 --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379
