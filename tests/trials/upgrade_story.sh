#!/bin/bash
# One stage of upgrade.sh. Each leaves a job in the ledger, and one whose events still wait.
set -eux
ip link set lo up
. /media/story_common.sh
trap '[ $? = 0 ] || tail -20 /tmp/jobmon.log' EXIT
has() { [ "$(jobmon ledger --format csv | grep -c '"completed","user1"')" = "$1" ]; }
uri="device for lobby: jobmon+socket://127.0.0.1:9100/?jobmon-timeout=7"

if [ "$1" = released ]; then
    configure
    start_cups
    lpadmin -p lobby -v "${uri##* }"
    before=0
else
    systemctl start cups
    start_printer 127.0.0.1
    before=$(cat /media/jobs)
fi
eventually lpstat -v lobby
[ "$(lpstat -v lobby)" = "$uri" ]
if [ "$1" = returned ]; then
    [ "$(stat -c %a /var/lib/jobmon/jobmon.db.format-1)" = 600 ]
    . /media/blocks.sh
    printf '#!/bin/sh\nexec "$@"\n' >/usr/local/sbin/sudo
    chmod 755 /usr/local/sbin/sudo
    cd /media
    read_blocks upgrade.md
    paste_block upgrade/going-back.1
    all_were_pasted
    jobmon --version | grep -q ' 0.1.0$'
    [ "$(stat -c %a /root/jobmon-newer.db)" = 600 ]
else
    systemctl start jobmon
fi
eventually has "$before"
lp -d lobby -U user1 -t "In $1" /tmp/page.ps
eventually has $((before + 1))
eventually walk_has "In $1"
jobmon doctor
jobmon ledger | grep -q "In released"
if [ "$1" = upgraded ] || [ "$1" = trixie ]; then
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
