#!/bin/sh
# An admin's whole time with the package, on CUPS as Debian sets it up. There is no network.
set -eux
. /media/story_common.sh
start_cups
# Each run of apt would otherwise read the lists of all packages, and index all manual pages.
mount -t tmpfs tmpfs /var/lib/apt/lists
rm -f /var/lib/man-db/auto-update

cp /media/cups-jobmon_*.deb /tmp/first.deb
apt-get install -y --no-install-recommends /tmp/first.deb
[ -z "$(systemd-analyze verify --man=no /lib/systemd/system/jobmon.service 2>&1)" ]
[ -L /etc/systemd/system/multi-user.target.wants/jobmon.service ]
[ "$(stat -c '%a %G' /etc/jobmon/jobmon.toml)" = "640 jobmon" ]
grep -q _JOBMON_COMPLETE /usr/share/bash-completion/completions/jobmon
COMP_WORDS="jobmon do" COMP_CWORD=1 _JOBMON_COMPLETE=bash_complete jobmon | grep -q doctor

# The quick start.
follow 'FAIL  the agent'
follow 'not wrapped'
lp -d lobby -U user1 -t Contract /tmp/page.ps
lp -d lobby -U user2 -t Waiting -H hold /tmp/page.ps
as_user jobmon wait lobby-1
grep -q JMPJobSubmissionId /tmp/printed
eventually sh -c 'jobmon jobs | grep -q "user2 .*Waiting"'
as_user jobmon jobs 2>&1 | grep -q 'to see owners and titles, use a community with view = "full"'
as_user jobmon jobs | grep -q 'lobby-2 .*(hidden) .*(hidden)'
setpriv --reuid nobody --regid nogroup --groups jobmon jobmon jobs | grep -q user2
as_user jobmon ledger 2>&1 | grep -q 'use sudo'
as_user jobmon doctor 2>&1 | grep -q 'use sudo'

# A first credential.
configure
systemctl reload jobmon
eventually walk_has Waiting
jobmon jobs | grep -q user2
as_user jobmon jobs --agent 127.0.0.1 2>&1 | grep -q 'set JOBMON_COMMUNITY'
as_user jobmon jobs | grep -q 'lobby-2 .*(hidden) .*(hidden)'
libraries_work

# The remedies that need a whole system.
gpasswd -d jobmon lpadmin
cp /etc/cups/cupsd.conf /tmp
sed -i '/^<Policy default>/a JobPrivateAccess @OWNER @SYSTEM jobmon' /etc/cups/cupsd.conf
doctor_says 'ok .*who does not administer CUPS'
lpadmin -p lobby -o printer-op-policy=authenticated
follow 'FAIL .*under the policy authenticated'
[ "$(id -Gn jobmon)" = jobmon ]
eventually lpstat -v lobby
lpadmin -p lobby -o printer-op-policy=default
cp /tmp/cupsd.conf /etc/cups
follow 'hides owners and titles'
sed -i 's/^SystemGroup.*/SystemGroup root sudo/' /etc/cups/cups-files.conf
follow 'hides owners and titles'
[ "$(id -Gn jobmon)" = "jobmon lpadmin" ]
eventually walk_has user2
systemctl stop cups
follow 'FAIL  cupsd'
mkdir -p /etc/snmp
sed -i 's|^#snmp.agentx = |snmp.agentx = |' /etc/jobmon/jobmon.toml
follow 'no AgentX master'
chmod 700 /var/agentx
systemctl restart jobmon
follow 'AgentX master at .*Permission denied'
chmod 700 /var/lib/jobmon
follow 'lp cannot write'
rm /usr/lib/cups/backend/socket
jobmon install-backend
[ -x /usr/lib/cups/backend/jobmon+socket ]
follow 'cannot print: lobby'
lpadmin -p annex -E -v jobmon+beh:/1/1/1/socket://127.0.0.1:9100
mv /usr/lib/cups/backend/beh /tmp
doctor_says 'run: apt-get install -y --reinstall cups-filters && jobmon install-backend'
mv /tmp/beh /usr/lib/cups/backend
lpadmin -x annex
eventually jobmon doctor

# The agent's user fetches documents however cupsd is reached, and whatever PeerCred allows.
lpadmin -p plain -E -v socket://127.0.0.1:9
cupsdisable plain
is_counted() {
    job=$(lp -d plain -U user2 /tmp/page.ps | grep -o 'plain-[0-9]*')
    eventually sh -c "jobmon show $job --format json | grep -q '\"impressions_requested\": 1,'"
    doctor_is_silent_on 'for a password'
}
sed -i 's|^#cups.server = .*|cups.server = "localhost:631"|' /etc/jobmon/jobmon.toml
systemctl restart jobmon
is_counted
# A cupsd before 2.4.15 has no such directive.
if grep -q '^PeerCred' /etc/cups/cups-files.conf; then
    for setting in root-only off; do
        sed -i -e "s/^PeerCred.*/PeerCred $setting/" -e 's/^SystemGroup.*/SystemGroup root lpadmin/' \
            /etc/cups/cups-files.conf
        systemctl restart cups
        follow 'asks jobmon for a password.*only the first SystemGroup'
        grep -q "^PeerCred $setting" /etc/cups/cups-files.conf
        is_counted
    done
fi
sed -i 's/^cups.server/#&/' /etc/jobmon/jobmon.toml
lpadmin -x plain

# An upgrade, to a package whose backend differs.
dpkg-deb -R /tmp/first.deb /tmp/second
sed -i 's/^Version: .*/&.1/' /tmp/second/DEBIAN/control
echo '# upgraded' >>/tmp/second/usr/lib/cups-jobmon/cups_backend/run/main.py
dpkg-deb -Znone --build /tmp/second /tmp/second.deb
apt-get install -y --no-install-recommends /tmp/second.deb
grep -q '# upgraded' /usr/lib/cups/backend/jobmon+socket
sed -i 's|^#http.listen|http.listen|' /etc/jobmon/jobmon.toml
systemctl restart jobmon
eventually walk_has Contract
jobmon ledger | grep -q 'lobby-1 .*Contract'
for page in '' metrics; do
    python3 -c "import urllib.request as u; print(u.urlopen('http://127.0.0.1:9631/$page').read())" |
        grep -q lobby
done
jobmon forget user1 --yes
fails grep -rq Contract /var/lib/jobmon

# Neither a printer that is off nor a mistake in a price is in the way of the removal.
lpadmin -p off -E -v jobmon+socket://127.0.0.1:9
lp -d off /tmp/page.ps
printf '[[price]]\nper_sheet = 0,10\n' >>/etc/jobmon/jobmon.toml
systemctl stop jobmon
apt-get remove -y cups-jobmon
[ "$(lpstat -v off)" = "device for off: socket://127.0.0.1:9" ]
lpstat -o off | grep -q '^off-'
[ "$(lpstat -v lobby)" = "device for lobby: socket://127.0.0.1:9100" ]
[ -z "$(find /usr/lib/cups/backend /usr/lib -maxdepth 1 -name '*jobmon*')" ]
lp -d lobby /tmp/page.ps
eventually printed 2
apt-get purge -y cups-jobmon
[ -s /var/lib/jobmon/jobmon.db ]
[ ! -e /etc/jobmon/jobmon.toml ]
fails grep Traceback /tmp/jobmon.log
set +x
echo "The end."
