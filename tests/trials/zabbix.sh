#!/bin/sh
# Imports the template into Debian's Zabbix.
exec "$(dirname "$0")/monitor.sh" zabbix <<'INSTALL'
add zabbix-server-pgsql zabbix-frontend-php php-cli php-pgsql postgresql snmpd
INSTALL
