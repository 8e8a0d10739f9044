#!/bin/bash
# An admin follows the manual on a server that is in use: see manual.sh. CUPS and snmpd are as
# Debian sets them up, with cupsd saving its queues 30 s late.
set -eux
. /media/checkout/tests/system/story_helpers.sh
. /media/checkout/tests/trials/blocks.sh
eventually systemctl is-active cups
eventually systemctl is-active snmpd

admin=admin
useradd --create-home $admin
echo "$admin ALL=(ALL) NOPASSWD: ALL" >/etc/sudoers.d/admin
cp -r /media/checkout /home/$admin/cups-jobmon
chown -R $admin /home/$admin
cd /home/$admin/cups-jobmon
read_blocks docs/admin.md docs/install.md docs/configuration.md
# The manual's example addresses are this container's own.
ip address add 192.0.2.7/24 dev lo
printf '192.0.2.7 print.example.org\n127.0.0.1 %s\n' "$(hostname)" >>/etc/hosts
start_printer 192.0.2.7
write_page
lpadmin -p lobby -E -v socket://192.0.2.7:9100
lpadmin -p annex -E -v socket://192.0.2.7:9100
lpadmin -p off -E -v socket://192.0.2.7:9

pages=0
prints() {
    runuser -u $admin -- lp -d lobby -t Contract /tmp/page.ps
    eventually printed $((++pages))
    eventually sh -c '[ -z "$(lpstat -o lobby)" ]'
}
has_records() { [ "$(jobmon ledger --format csv | grep -c '"completed","admin","Contract"')" = $pages ]; }
is_recorded() { eventually has_records; }
snmpd_answers() { snmpget -v2c -c public 127.0.0.1 1.3.6.1.2.1.1.1.0 | grep -q Linux; }
snmpd_has_queues() { snmpwalk -v2c -c public 127.0.0.1 1.3.6.1.4.1.2699.1.1.1.1.1.1.7 | grep -q lobby; }
# As cron would, but without waiting for the hour.
run_cron_line() {
    read -r _ _ _ _ _ user command < <(tail -1 /etc/cron.d/jobmon)
    runuser -u "$user" -- env -i PATH=/usr/bin:/bin sh -c "$command" >/tmp/mail 2>&1
}
cron_mails() { ! run_cron_line && grep -q "$1" /tmp/mail; }
cron_is_silent() { run_cron_line && [ ! -s /tmp/mail ]; }
page_has() { python3 -c 'import urllib.request as r; print(r.urlopen("http://127.0.0.1:9631/").read())' | grep -q "$1"; }
is_plain() { [ -z "$(lpstat -v | grep jobmon)$(find /usr/lib/cups/backend -name 'jobmon*')" ]; }
crash_cupsd() {
    systemctl kill --signal=KILL cups
    systemctl restart cups
}

paste_block admin/installing.1
paste_block admin/wrapping-the-queues.1
paste_block admin/checking-the-server.1 'sudo jobmon doctor'
[ "$(jobmon doctor | grep -c FAIL)" = 1 ]
doctor_says 'FAIL  UDP 127.0.0.1:161 belongs to another program'
prints
is_recorded
jobmon jobs --all | grep -q 'admin .*Contract'
as_user jobmon jobs --all | grep -q '(hidden)'
fails jobmon jobs --agent 127.0.0.1
[ "$(systemctl show --value -p NRestarts jobmon)" = 0 ]
systemctl stop snmpd
systemctl restart jobmon
systemctl start snmpd
snmpd_answers

# doctor's own way out, also beside other subagents, and then the manual's from the same start.
cp -p /etc/snmp/snmpd.conf /etc/jobmon/jobmon.toml /root
groupadd subagents
for group in jobmon subagents; do
    [ $group = jobmon ] || echo "agentXPerms 0660 0755 root $group" >>/etc/snmp/snmpd.conf
    follow 'belongs to another program'
    eventually jobmon doctor
    eventually snmpd_has_queues
    eventually sh -c 'snmpwalk -v2c -c public 127.0.0.1 1.3.6.1.2.1.25.3.2.1.3 | grep -q lobby'
    [ "$(stat -c %G /var/agentx/master)" = $group ]
    cp -p /root/snmpd.conf /etc/snmp
    cp -p /root/jobmon.toml /etc/jobmon
    chmod 700 /var/agentx
    systemctl reset-failed
    systemctl restart snmpd jobmon
done
deluser jobmon subagents
paste_block install/behind-snmpd.1
paste_block install/behind-snmpd.2
paste_block install/behind-snmpd.3
snmpd_has_queues
jobmon doctor
systemctl restart snmpd
eventually snmpd_has_queues

# The guide's daily tasks. Nothing answers a poll here, since snmpd listens only on 127.0.0.1.
paste_block admin/polling-the-printers.1
paste_block admin/polling-the-printers.2
doctor_says 'lobby.* cannot be polled'
paste_block admin/seeing-printers-and-jobs.1
paste_block admin/seeing-printers-and-jobs.2
paste_block admin/finding-the-printer-that-needs-toner.1
paste_block admin/getting-alerts.1
paste_block admin/getting-alerts.2
cron_is_silent
cupsdisable -r 'New fuser' annex
eventually cron_mails 'CRITICAL - annex is stopped'
cupsenable annex
eventually cron_is_silent
eventually sh -c 'jobmon history --printer annex | grep -q "New fuser"'
paste_block admin/finding-out-what-happened-yesterday.1
paste_block admin/finding-out-what-happened-yesterday.2
paste_block admin/opening-the-status-page.1
paste_block admin/opening-the-status-page.2
page_has lobby
fails page_has Contract
paste_block admin/asking-a-printer-for-its-count.1
grep -aq 'page 3 of 3' /tmp/printed
# The version is the same, so this tries only the commands. upgrade.sh tries a real upgrade.
paste_block admin/upgrading.1
jobmon wrap lobby --track auto

paste_block install/wrapping-queues.1
lpadmin -p lobby -v socket://192.0.2.7:9100
doctor_says 'run: jobmon wrap lobby --track pjl$'
follow 'lobby has lost its wrapper'
fails doctor_says 'warn  annex'
jobmon wrap lobby --track auto

paste_block install/giving-the-agent-fewer-rights.1
eventually jobmon doctor
runuser -u $admin -- lp -d annex -t Private -H hold /tmp/page.ps
eventually sh -c 'jobmon jobs | grep -q "admin .*Private"'
cancel -a annex

rm /usr/lib/cups/backend/jobmon+*
systemctl restart cups
eventually sh -c 'journalctl -u jobmon | grep -q "cupsenable lobby"'
paste_block install/if-the-backends-have-vanished.1
cupsenable off
prints
is_recorded

paste_block admin/letting-desktops-in.1
paste_block admin/letting-desktops-in.2 'sudo jobmon doctor'
doctor_says 'FAIL  UDP \[::\]:161 belongs to another program'
snmpd_answers
systemctl stop snmpd
sed -i /^agentx/d /etc/jobmon/jobmon.toml
paste_block install/a-port-that-was-taken.1
paste_block admin/letting-desktops-in.2
paste_block configuration/credentials.1
systemctl restart jobmon
jobmon jobs --agent print.example.org --community helpdesk
JOBMON_AUTH_PASSWORD='choose a password' JOBMON_PRIV_PASSWORD='choose another' \
    jobmon jobs --agent print.example.org --user accounting
apt-get install -y pipx
PATH=/home/$admin/.local/bin:$PATH paste_block install/on-a-desktop.1

lp -d off /tmp/page.ps
paste_block admin/removing-it.1
crash_cupsd
is_plain
lpstat -o off | grep -q '^off-'
cancel -a off
systemctl restart cups # so that the next crash does not bring the job back
prints
systemctl start snmpd
snmpd_answers
apt-get purge -y cups-jobmon

paste_block install/with-pip.1
jobmon wrap lobby
prints
is_recorded
paste_block install/unwrapping-without-jobmon.1
paste_block install/unwrapping-without-jobmon.2
crash_cupsd
is_plain
prints
jobmon wrap --all
paste_block install/removing-it.1
crash_cupsd
is_plain
prints
snmpd_answers
fails sh -c 'journalctl -u jobmon | grep Traceback'
cmp $blocks/admin/installing.1.sh $blocks/install/debian.1.sh
all_were_pasted install/debian.1 install/red-hat-and-its-kin.1
