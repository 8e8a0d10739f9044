# Pastes the manual's own blocks. One is named by its page, its heading and its number under that.
blocks=/tmp/blocks

read_blocks() {
    rm -rf $blocks
    for page; do
        directory=$blocks/$(basename "$page" .md)
        mkdir -p "$directory"
        awk -v directory="$directory" '
            /^```/ { inside = !inside; file = inside && $0 != "```" ? directory "/" heading "." ++number : ""
                     kind = substr($0, 4); next }
            inside { if (file) print > (file "." kind); next }
            /^#/ { heading = tolower($0); sub(/^#+ /, "", heading); gsub(/[^a-z]+/, "-", heading); number = 0 }
        ' "$page"
    done
    chmod -R a+rX $blocks
}

# TOML goes to the end of the configuration file. Commands run as $admin, and none may fail but $2.
paste_block() {
    if [ -e "$blocks/$1.toml" ]; then
        cat "$blocks/$1.toml" >>/etc/jobmon/jobmon.toml
        touch "$blocks/$1.pasted"
        return
    fi
    : >/tmp/failed
    chmod 666 /tmp/failed
    # The last line catches a chain of commands that was broken off.
    { echo "trap 'echo \"\$BASH_COMMAND\" >>/tmp/failed' ERR"; cat "$blocks/$1.sh"; } >/tmp/block
    echo '[ $? = 0 ] || [ -s /tmp/failed ] || echo chain >>/tmp/failed' >>/tmp/block
    yes | ${admin:+runuser -u "$admin" --} bash /tmp/block
    [ "$(cat /tmp/failed)" = "${2:-}" ]
    rm /tmp/failed
    touch "$blocks/$1.pasted"
}

# Except those that are named.
all_were_pasted() {
    for block in "$blocks"/*/*.{sh,toml}; do
        name=${block#"$blocks"/}
        [ ! -e "$block" ] || [ -e "${block%.*}.pasted" ] || [[ " $* " == *" ${name%.*} "* ]]
    done
}
