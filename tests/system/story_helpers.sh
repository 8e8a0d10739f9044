# Waiting, a printer, and following doctor, for the stories of the packages and of the manual.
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

start_printer() {
    python3 -c '
import socket, sys
listener = socket.create_server((sys.argv[1], 9100))
while True:
    with listener.accept()[0] as connection, open("/tmp/printed", "ab") as paper:
        paper.write(connection.makefile("rb").read())
' "$1" &
}

doctor_says() {
    jobmon doctor >/tmp/doctor || true
    grep -q "$1" /tmp/doctor
}
doctor_is_silent_on() { fails doctor_says "$1"; }
# Runs the remedy that doctor gives for these words, after which it must not say them.
follow() {
    eventually doctor_says "$1"
    sh -ec "$(grep -A1 "$1" /tmp/doctor | sed -n 's/^ *run: //p' | head -1)"
    eventually doctor_is_silent_on "$1"
}

write_page() {
    printf '%%!PS-Adobe-3.0\n%%%%Pages: 1\n%%%%Page: 1 1\nshowpage\n%%%%EOF\n' >/tmp/page.ps
}
