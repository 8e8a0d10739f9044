#!/bin/sh
# The RPM on this Debian, made as like Red Hat's systems as can be: no lpadmin group, their
# administrators' groups, and a /usr/bin/python3 that is too old. SELinux is not enforced.
set -eux
. /media/story_common.sh
groupdel lpadmin
groupadd wheel
sed -i 's/^SystemGroup.*/SystemGroup root,sys wheel/' /etc/cups/cups-files.conf
start_cups
eventually sh -c 'grep -qi :238C /proc/net/tcp' # the printer listens
rm /usr/bin/python3
printf '#!/bin/sh\nexit 1\n' >/usr/bin/python3
chmod 755 /usr/bin/python3

rpm -i --nodeps /media/cups-jobmon-*.rpm
[ "$(id -Gn jobmon)" = "jobmon sys" ]
[ "$(stat -c '%a %G' /etc/jobmon/jobmon.toml)" = "640 jobmon" ]
configure
follow 'FAIL  the agent'
jobmon wrap --all
lp -d lobby -U user1 -t Contract /tmp/page.ps
jobmon wait lobby-1
grep -q JMPJobSubmissionId /tmp/printed
walk_has Contract
jobmon doctor
libraries_work

rpm -U --force --nodeps /media/cups-jobmon-*.rpm
lpstat -v lobby | grep -q jobmon+socket
systemctl restart jobmon
eventually walk_has Contract

systemctl stop jobmon
rpm -e cups-jobmon
[ "$(lpstat -v lobby)" = "device for lobby: socket://127.0.0.1:9100" ]
[ -z "$(find /usr/lib/cups/backend /usr/lib -maxdepth 1 -name '*jobmon*')" ]
[ "$(id -Gn jobmon)" = jobmon ]
[ -s /var/lib/jobmon/jobmon.db ]
set +x
echo "The end."
