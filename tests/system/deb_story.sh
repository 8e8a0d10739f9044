#!/bin/sh
# An admin's whole time with the package, on CUPS as Debian sets it up. There is no network.
set -eux
eventually() {
    for _ in $(seq 300); do
        "$@" && return
        sleep 0.1
    done
    return 1
}
walk_has() { snmpwalk -v2c -c office 127.0.0.1 1.3.6.1.4.1.2699.1.1 | grep -q "$1"; }
printed() { [ "$(grep -c '^%%EOF' /tmp/printed)" = "$1" ]; }
start_agent() {
    # As the unit starts it.
    setpriv --reuid jobmon --regid jobmon --init-groups --no-new-privs \
        --inh-caps +net_bind_service --ambient-caps +net_bind_service jobmon agent &
    agent=$!
}
export DEBIAN_FRONTEND=noninteractive

rm -f /etc/cups/printers.conf* /etc/cups/classes.conf* /etc/cups/subscriptions.conf*
printf 'DirtyCleanInterval 0\nBrowsing Off\n' >>/etc/cups/cupsd.conf
echo Community >/etc/cups/snmp.conf
mkdir /run/cups
cupsd -f &
python3 -c '
import socket
listener = socket.create_server(("127.0.0.1", 9100))
while True:
    with listener.accept()[0] as connection, open("/tmp/printed", "ab") as paper:
        paper.write(connection.makefile("rb").read())
' &
printf '%%!PS-Adobe-3.0\nshowpage\n%%%%EOF\n' >/tmp/page.ps
eventually lpadmin -p lobby -E -v socket://127.0.0.1:9100

cp /media/cups-jobmon_*.deb /tmp/first.deb
apt-get install -y --no-install-recommends /tmp/first.deb
[ -z "$(systemd-analyze verify --man=no /lib/systemd/system/jobmon.service 2>&1)" ]
[ -L /etc/systemd/system/multi-user.target.wants/jobmon.service ]
[ "$(stat -c '%a %G' /etc/jobmon/jobmon.toml)" = "640 jobmon" ]
dpkg-deb -x /tmp/first.deb /tmp/second
zcat /tmp/second/usr/share/man/man1/jobmon-wrap.1.gz | grep -q 'dry\\-run'
zcat /tmp/second/usr/share/man/man5/jobmon.toml.5.gz | grep -q job_persistence
grep -q _JOBMON_COMPLETE /usr/share/bash-completion/completions/jobmon
COMP_WORDS="jobmon do" COMP_CWORD=1 _JOBMON_COMPLETE=bash_complete jobmon | grep -q doctor
jobmon demo >/tmp/demo
grep -q 'lobby-1: completed, 6 of 6' /tmp/demo

printf '[[snmp.community]]\nname = "office"\nview = "full"\n' >>/etc/jobmon/jobmon.toml
start_agent
jobmon wrap --all
lp -d lobby -U user1 -t Contract /tmp/page.ps
lp -d lobby -U user2 -t Waiting -H hold /tmp/page.ps
eventually walk_has Waiting
walk_has user2
jobmon wait lobby-1
grep -q JMPJobSubmissionId /tmp/printed
jobmon doctor
if setpriv --reuid nobody --regid nogroup --clear-groups jobmon ledger; then exit 1; fi

# An upgrade, to a package whose backend differs.
dpkg-deb -e /tmp/first.deb /tmp/second/DEBIAN
sed -i 's/^Version: .*/&.1/' /tmp/second/DEBIAN/control
echo '# upgraded' >>/tmp/second/usr/lib/cups-jobmon/cups_backend/main.py
dpkg-deb -Znone --build /tmp/second /tmp/second.deb
apt-get install -y --no-install-recommends /tmp/second.deb
grep -q '# upgraded' /usr/lib/cups/backend/jobmon+socket
kill $agent
wait $agent
start_agent
eventually walk_has Contract
jobmon ledger | grep -q 'lobby-1 .*Contract'

kill $agent
apt-get remove -y cups-jobmon
[ "$(lpstat -v lobby)" = "device for lobby: socket://127.0.0.1:9100" ]
[ -z "$(find /usr/lib/cups/backend /usr/lib -maxdepth 1 -name '*jobmon*')" ]
lp -d lobby /tmp/page.ps
eventually printed 2
apt-get purge -y cups-jobmon
[ -s /var/lib/jobmon/jobmon.db ]
[ ! -e /etc/jobmon/jobmon.toml ]
set +x
echo "The end."
