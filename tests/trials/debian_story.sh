#!/bin/sh
# The last stage of debian.sh: the README's commands for a print server, once the .deb is installed.
set -eux
ip link set lo up
. /media/story_common.sh
configure
start_cups
systemctl start jobmon

jobmon wrap --all
lp -d lobby -U user1 -t Contract /tmp/page.ps
eventually sh -c 'jobmon ledger --format csv | grep -q "\"completed\",\"user1\""'
grep -q JMPJobSubmissionId /tmp/printed
eventually walk_has Contract
jobmon doctor
libraries_work
fails grep Traceback /tmp/jobmon.log
