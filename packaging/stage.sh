#!/bin/sh
# Puts what the .deb and the RPM share under the root $1: our code, manual pages and examples.
# The libraries that it carries are there already. $2 is a Python that has the others, and $3 is
# where zsh looks for completions.
set -eu
root=$1
python=$2
lib=$root/usr/lib/cups-jobmon
share=$root/usr/share
doc=$share/doc/cups-jobmon

mkdir -p "$lib"
find cups_backend proxy_agent -type f ! -name '*.pyc' -exec install -Dm644 {} "$lib/{}" \;
rm -rf "${lib:?}/bin"
install -Dm640 packaging/jobmon.toml "$root/etc/jobmon/jobmon.toml"
install -Dm644 -t "$doc" README.md
install -Dm644 -t "$doc/docs" docs/*
install -Dm644 -t "$doc/examples" packaging/jobmon.toml packaging/prometheus/* packaging/zabbix/*
install -Dm644 -t "$doc/examples" packaging/icinga/* packaging/desktop/jobmon-notify.desktop
"$python" packaging/licences.py "$doc/licenses" "$lib" "$lib"/python3.* >"$doc/copyright"

# The four runs below share their bytecode, which is then removed.
unset PYTHONDONTWRITEBYTECODE
export PYTHONPATH="$lib:$(echo "$lib"/python3.*)"
"$python" packaging/manual.py "$share/man"
gzip -9n "$share"/man/man?/*
completion() {
    mkdir -p "$(dirname "$share/$2")"
    _JOBMON_COMPLETE=$1_source "$python" -P -m proxy_agent >"$share/$2"
}
completion bash bash-completion/completions/jobmon
completion zsh "zsh/$3/_jobmon"
completion fish fish/vendor_completions.d/jobmon.fish
find "$lib" -name __pycache__ -prune -exec rm -r {} +
