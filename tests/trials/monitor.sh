#!/bin/sh
# Runs the trial tests/trials/$1.py in a view of this machine that is thrown away. The shell
# commands on standard input first install what it needs; `add` installs Debian's packages.
set -eu
cd "$(dirname "$0")/../.."
scratch=$(mktemp -d)
trap 'rm -rf --one-file-system "$scratch"' EXIT
cat >"$scratch/story" <<STORY
#!/bin/sh
set -eu
printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d
chmod 755 /usr/sbin/policy-rc.d
apt-get update -qq || true
add() {
    DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "\$@" >/dev/null
}
cd "$PWD"
$(cat)
# Daemons run only from here on, without the machine's network.
exec unshare --net sh -c 'ip link set lo up && .venv/bin/python -m tests.trials.$1'
STORY
chmod 755 "$scratch" "$scratch/story"
unshare --mount --pid --fork --kill-child tests/system/throwaway_root.sh "$scratch" /media/story
