#!/bin/sh
# One stage of upgrade.sh. Each leaves a job in the ledger, and one whose events still wait.
set -eux
ip link set lo up
. /media/story_common.sh
has() { [ "$(jobmon ledger --format csv | grep -c '"completed","user1"')" = "$1" ]; }
uri="device for lobby: jobmon+socket://127.0.0.1:9100/?jobmon-timeout=7"

if [ "$1" = released ]; then
    configure
    start_cups
    lpadmin -p lobby -v "${uri##* }"
    before=0
else
    systemctl start cups
    start_printer
    before=$(cat /media/jobs)
fi
eventually lpstat -v lobby
[ "$(lpstat -v lobby)" = "$uri" ]
systemctl start jobmon
eventually has "$before"
lp -d lobby -U user1 -t "In $1" /tmp/page.ps
eventually has $((before + 1))
eventually walk_has "In $1"
jobmon doctor
if [ "$1" != released ]; then
    jobmon ledger | grep -q "In released"
    libraries_work
fi
if [ "$1" = trixie ]; then
    grep -q '^13' /etc/debian_version
    # Its bytecode is the new Python's.
    ls /usr/lib/cups-jobmon/proxy_agent/__pycache__/*.cpython-313.pyc
fi

systemctl stop jobmon
lp -d lobby -U user1 -t "While down" /tmp/page.ps
eventually printed $((before + 2))
eventually sh -c '[ -z "$(lpstat -o)" ]'
systemctl stop cups
rm /run/*.story
echo $((before + 2)) >/media/jobs
fails grep Traceback /tmp/jobmon.log
