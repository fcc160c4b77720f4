#!/usr/bin/env bash
# Launches ~/cluster.yaml over a private sshd, and submits ~/laptop/study to it in both ways.
# Only for the `confined` fixture: it mounts over system files, and leaves its daemons running.
set -euo pipefail
checkout=$1
if [ "$PPID" != 1 ] || [ "$(ip -o link show up | wc -l)" != 1 ]; then
  echo "over_ssh.sh: expected namespaces of its own" >&2
  exit 2
fi

# In this namespace alone, the account's home is the scratch one, for both ends of SSH.
awk -F: -v OFS=: -v home="$HOME" '$3 == 0 { $2 = "*"; $6 = home; $7 = "/bin/bash" } 1' \
  /etc/passwd >passwd
mount --bind passwd /etc/passwd
mount -t tmpfs tmpfs /run
mkdir /run/sshd

ssh-keygen -q -t ed25519 -N "" -f host_key
ssh-keygen -q -t ed25519 -N "" -f user_key
cat >sshd_config <<END
ListenAddress 127.0.0.1
HostKey $HOME/host_key
AuthorizedKeysFile $HOME/user_key.pub
PasswordAuthentication no
StrictModes no
SetEnv $(env | grep ^RAY_ | xargs)
END
"$(command -v sshd)" -f "$HOME/sshd_config"
printf 'export PATH=%q\n' "$PATH" >.bash_profile
touch .bashrc

cd "$checkout"
ray up --yes --no-config-cache ~/cluster.yaml
ray submit ~/cluster.yaml cluster_configs/submit.py -- run study/study.toml --out runs/submitted
cd ~/laptop
ray rsync-down ~/cluster.yaml runs/submitted runs/

ray job submit --address http://127.0.0.1:8265 --working-dir study -- \
  sh -c 'python ~/cages-dist/cluster_configs/submit.py run study.toml --out runs/job --resume'

python - <<'END'
import urllib.error, urllib.request
try:
    urllib.request.build_opener(urllib.request.ProxyHandler({})).open("http://127.0.0.1:8265/api/jobs/")
except urllib.error.HTTPError as error:
    print("without a token:", error.code)
END
