# What the stories of the packages share. Each runs as root, in a root that is thrown away.
eventually() {
    for _ in $(seq 600); do
        "$@" && return
        sleep 0.1
    done
    return 1
}
# `! COMMAND` would not end the story.
fails() { if "$@"; then return 1; fi; }
walk_has() { snmpwalk -v2c -c office 127.0.0.1 1.3.6.1.4.1.2699.1.1 | grep -q "$1"; }
printed() { [ "$(grep -c '^%%EOF' /tmp/printed)" = "$1" ]; }
as_user() { setpriv --reuid nobody --regid nogroup --clear-groups "$@"; }
export DEBIAN_FRONTEND=noninteractive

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
    rm -f /etc/cups/printers.conf* /etc/cups/classes.conf* /etc/cups/subscriptions.conf*
    printf 'DirtyCleanInterval 0\nBrowsing Off\n' >>/etc/cups/cupsd.conf
    echo Community >/etc/cups/snmp.conf
    mkdir -p /run/cups
    systemctl start cups
    start_printer
    printf '%%!PS-Adobe-3.0\n%%%%Pages: 1\n%%%%Page: 1 1\nshowpage\n%%%%EOF\n' >/tmp/page.ps
    eventually lpadmin -p lobby -E -v socket://127.0.0.1:9100
}

start_printer() {
    python3 -c '
import socket
listener = socket.create_server(("127.0.0.1", 9100))
while True:
    with listener.accept()[0] as connection, open("/tmp/printed", "ab") as paper:
        paper.write(connection.makefile("rb").read())
' &
}

doctor_says() { jobmon doctor | grep -q "$1"; }
doctor_is_silent_on() { fails doctor_says "$1"; }
# Runs the remedy that doctor gives for these words, after which it must not say them.
follow() {
    eventually doctor_says "$1"
    sh -ec "$(jobmon doctor | grep -A1 "$1" | sed -n 's/^ *run: //p' | head -1)"
    eventually doctor_is_silent_on "$1"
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
