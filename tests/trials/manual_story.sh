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
read_blocks docs/install.md docs/configuration.md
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
is_plain() { [ -z "$(lpstat -v | grep jobmon)$(find /usr/lib/cups/backend -name 'jobmon*')" ]; }
crash_cupsd() {
    systemctl kill --signal=KILL cups
    systemctl restart cups
}

paste_block install/install.1 'sudo jobmon doctor'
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

paste_block install/wrapping-queues.1
lpadmin -p lobby -v socket://192.0.2.7:9100
doctor_says 'run: jobmon wrap lobby --track pjl$'
follow 'lobby has lost its wrapper'
fails doctor_says 'warn  annex'
jobmon wrap lobby --track auto

paste_block install/what-the-agent-may-do-in-cups.1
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

paste_block configuration/configuration.1
paste_block configuration/configuration.2 'sudo jobmon doctor'
doctor_says 'FAIL  UDP \[::\]:161 belongs to another program'
snmpd_answers
systemctl stop snmpd
sed -i /^agentx/d /etc/jobmon/jobmon.toml
paste_block install/behind-snmpd.4
paste_block configuration/configuration.2
apt-get install -y pipx
PATH=/home/$admin/.local/bin:$PATH paste_block install/on-a-desktop.1

lp -d off /tmp/page.ps
paste_block install/removing-it.1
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
paste_block install/removing-it.2
crash_cupsd
is_plain
prints
snmpd_answers
fails sh -c 'journalctl -u jobmon | grep Traceback'
all_were_pasted install/red-hat-and-its-kin.1
