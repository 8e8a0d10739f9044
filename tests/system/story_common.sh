# What the stories of the packages share. Each runs as root, in a root that is thrown away.
. /media/story_helpers.sh

# No systemd runs here. This starts each daemon as its unit does.
cat >/usr/local/sbin/systemctl <<'SCRIPT'
#!/bin/sh
pid=$(cat "/run/$2.story" 2>/dev/null)
case $1 in
reload) exec kill -HUP "$pid" ;;
start | restart | stop) ;;
*) exec /bin/systemctl "$@" ;;
esac
if [ -n "$pid" ] && kill "$pid" 2>/dev/null; then
    while grep -qs '^State:.[^Z]' "/proc/$pid/status"; do sleep 0.1; done
fi
case $1-$2 in
stop-*) exit 0 ;;
*-cups) set -- cups cupsd -f ;;
*-snmpd) set -- snmpd /media/snmpd -f -C -c /etc/snmp/snmpd.conf -I -smux udp:127.0.0.1:1161 ;;
*-jobmon)
    set -- jobmon setpriv --reuid jobmon --regid jobmon --init-groups --no-new-privs \
        --inh-caps +net_bind_service --ambient-caps +net_bind_service jobmon agent
    ;;
esac
name=$1
shift
"$@" </dev/null >>"/tmp/$name.log" 2>&1 &
echo $! >"/run/$name.story"
SCRIPT
chmod 755 /usr/local/sbin/systemctl
PATH=/usr/local/sbin:$PATH

start_cups() {
    # CUPS 2.4.17 and 2.4.18 take documents only for an owner who has an account.
    for name in user1 user2; do
        getent passwd $name >/dev/null || useradd --system $name
    done
    rm -f /etc/cups/printers.conf* /etc/cups/classes.conf* /etc/cups/subscriptions.conf*
    printf 'DirtyCleanInterval 0\nBrowsing Off\n' >>/etc/cups/cupsd.conf
    echo Community >/etc/cups/snmp.conf
    mkdir -p /run/cups
    systemctl start cups
    start_printer 127.0.0.1
    write_page
    eventually lpadmin -p lobby -E -v socket://127.0.0.1:9100
}

configure() {
    cat >>/etc/jobmon/jobmon.toml <<'TOML'
[[snmp.community]]
name = "office"
view = "full"
[[snmp.user]]
name = "accounting"
auth_password = "secret words"
priv_password = "private words"
view = "full"
TOML
}

# Each of these needs another library.
libraries_work() {
    jobmon jobs --all --user accounting --auth-password 'secret words' \
        --priv-password 'private words' | grep -q '^JOB'
    snmpget -v3 -u accounting -l authPriv -a SHA-256 -A 'secret words' -x AES -X 'private words' \
        127.0.0.1 1.3.6.1.2.1.1.1.0 | grep -q cups-jobmon
    [ "$(jobmon report --format xlsx | head -c2)" = PK ]
    jobmon count --format csv /usr/share/cups/data/default-testpage.pdf | grep -q '"PDF",1,'
    jobmon demo >/tmp/demo
    grep -q 'lobby-1: completed, 6 of 6' /tmp/demo
}
