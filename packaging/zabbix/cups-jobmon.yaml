# For Zabbix 6.0 and later. The anonymous view is enough.
zabbix_export:
  version: '6.0'
  groups:
    - uuid: a571c0d144b14fd4a87a9d9b2aa9fcd6
      name: Templates/Applications
  templates:
    - uuid: ec8d715084e4464eb999fb1f4eac7526
      template: cups-jobmon by SNMP
      name: cups-jobmon by SNMP
      description: The queues and printers of a CUPS server that runs cups-jobmon.
      groups:
        - name: Templates/Applications
      items:
        - uuid: b478aeae1a144b4598de3a52036f8724
          name: 'Agent: failed parts'
          type: SNMP_AGENT
          snmp_oid: 1.3.6.1.4.1.8072.9999.9999.2707.102.0
          key: jobmon.failed
          delay: '{$JOBMON.INTERVAL}'
          trends: '0'
          value_type: CHAR
          description: Empty when the agent is healthy. Only the agent has this row, so snmpd cannot answer in its place.
          tags:
            - tag: component
              value: agent
          triggers:
            - uuid: 5cdc74baef0145a5b33ff0157b82400a
              name: The jobmon agent does not answer
              expression: 'nodata(/cups-jobmon by SNMP/jobmon.failed,{$JOBMON.SILENT})=1'
              priority: AVERAGE
              description: 'Printing is not affected, but no other trigger can fire. Run `sudo jobmon doctor` on the server. A wrong community looks the same.'
            - uuid: 5a2d8adf05974bf99bd14abc7917e3f7
              name: The jobmon agent is unhealthy
              expression: 'length(last(/cups-jobmon by SNMP/jobmon.failed))>0 and length(last(/cups-jobmon by SNMP/jobmon.failed,#2))>0'
              opdata: 'Failed: {ITEM.LASTVALUE1}'
              priority: HIGH
              description: 'Two readings in a row name a failed part. Run `sudo jobmon doctor` on the server.'
      discovery_rules:
        - uuid: ae9aa9c9491047df806368cbcf0a419f
          name: Job sets
          type: SNMP_AGENT
          snmp_oid: 'discovery[{#JOBSET},1.3.6.1.4.1.2699.1.1.1.1.1.1.7,{#PRINTER},1.3.6.1.2.1.43.5.1.1.16]'
          key: jobmon.sets
          delay: '{$JOBMON.DISCOVERY}'
          preprocessing:
            - type: JAVASCRIPT
              parameters:
                - |
                  // Zabbix gives a text that is not ASCII in hexadecimal.
                  function text(octets) {
                    if (!/^([0-9A-F]{2}\s+)+$/.test(octets)) return octets;
                    try { return decodeURIComponent(octets.replace(/(..)\s+/g, '%$1')); }
                    catch (notUtf8) { return octets; }
                  }
                  // A job set's name is cut at 63 octets, and its printer's is whole.
                  return JSON.stringify(JSON.parse(value).map(function (row) {
                    row['{#PRINTER}'] = text(row['{#PRINTER}'] || row['{#JOBSET}']);
                    return row;
                  }));
          filter:
            conditions:
              # A mirror's job set is no printer.
              - macro: '{#PRINTER}'
                value: /
                operator: NOT_MATCHES_REGEX
                formulaid: A
          item_prototypes:
            - uuid: 0d226fa126864831b9843613d744ec60
              name: '{#PRINTER}: active jobs'
              type: SNMP_AGENT
              snmp_oid: '1.3.6.1.4.1.2699.1.1.1.1.1.1.2.{#SNMPINDEX}'
              key: 'jobmon.active[{#SNMPINDEX}]'
              delay: '{$JOBMON.INTERVAL}'
              tags:
                - tag: printer
                  value: '{#PRINTER}'
            - uuid: 0e5ac406263749868bb86112a5ccba2f
              name: '{#PRINTER}: oldest active job'
              type: SNMP_AGENT
              snmp_oid: '1.3.6.1.4.1.2699.1.1.1.1.1.1.3.{#SNMPINDEX}'
              key: 'jobmon.oldest[{#SNMPINDEX}]'
              delay: '{$JOBMON.INTERVAL}'
              trends: '0'
              tags:
                - tag: printer
                  value: '{#PRINTER}'
              trigger_prototypes:
                - uuid: 23c4bf2358cd4d918739a6907c9eaa39
                  name: '{#PRINTER} has an old job'
                  expression: 'last(/cups-jobmon by SNMP/jobmon.oldest[{#SNMPINDEX}])>0 and last(/cups-jobmon by SNMP/jobmon.oldest[{#SNMPINDEX}])=last(/cups-jobmon by SNMP/jobmon.oldest[{#SNMPINDEX}],#1:now-{$JOBMON.JOB.AGE})'
                  priority: WARNING
                  description: 'One job has been the oldest for {$JOBMON.JOB.AGE}. Ask `jobmon jobs` why.'
            - uuid: ef2809e9c03844909e7d4df43af1c62e
              name: '{#PRINTER}: device status'
              type: SNMP_AGENT
              snmp_oid: '1.3.6.1.2.1.25.3.2.1.5.{#SNMPINDEX}'
              key: 'jobmon.device[{#SNMPINDEX}]'
              delay: '{$JOBMON.INTERVAL}'
              valuemap:
                name: hrDeviceStatus
              tags:
                - tag: printer
                  value: '{#PRINTER}'
              trigger_prototypes:
                - uuid: 3930efef31c44961ba1e20779e10a827
                  name: '{#PRINTER} is stopped'
                  expression: 'min(/cups-jobmon by SNMP/jobmon.device[{#SNMPINDEX}],{$JOBMON.STOPPED})=5'
                  priority: AVERAGE
                  description: 'It needs an operator, cannot be reached, or is disabled. Ask `jobmon printers` which.'
            - uuid: ff3247fbbef64ff6a89773a4102fcedf
              name: '{#PRINTER}: printer status'
              type: SNMP_AGENT
              snmp_oid: '1.3.6.1.2.1.25.3.5.1.1.{#SNMPINDEX}'
              key: 'jobmon.printer[{#SNMPINDEX}]'
              delay: '{$JOBMON.INTERVAL}'
              valuemap:
                name: hrPrinterStatus
              tags:
                - tag: printer
                  value: '{#PRINTER}'
        - uuid: 99e537af6cc743238b4f19b61570e75e
          name: Supplies
          type: SNMP_AGENT
          snmp_oid: 'discovery[{#PRINTER},1.3.6.1.2.1.43.5.1.1.16,{#SUPPLY},1.3.6.1.2.1.43.11.1.1.6]'
          key: jobmon.supplies
          delay: '{$JOBMON.DISCOVERY}'
          preprocessing:
            - type: JAVASCRIPT
              parameters:
                - |
                  // Zabbix gives a text that is not ASCII in hexadecimal.
                  function text(octets) {
                    if (!/^([0-9A-F]{2}\s+)+$/.test(octets)) return octets;
                    try { return decodeURIComponent(octets.replace(/(..)\s+/g, '%$1')); }
                    catch (notUtf8) { return octets; }
                  }
                  // A supply's index starts with its printer's.
                  var rows = JSON.parse(value), names = {};
                  rows.forEach(function (row) { names[row['{#SNMPINDEX}']] = row['{#PRINTER}']; });
                  rows = rows.filter(function (row) { return '{#SUPPLY}' in row; });
                  return JSON.stringify(rows.map(function (row) {
                    row['{#PRINTER}'] = text(names[row['{#SNMPINDEX}'].split('.')[0]]);
                    row['{#SUPPLY}'] = text(row['{#SUPPLY}']);
                    return row;
                  }));
          item_prototypes:
            - uuid: 85514b4528e344c4beb0dbbd3b6923e8
              name: '{#PRINTER}: {#SUPPLY}, level'
              type: SNMP_AGENT
              snmp_oid: '1.3.6.1.2.1.43.11.1.1.9.{#SNMPINDEX}'
              key: 'jobmon.level[{#SNMPINDEX}]'
              delay: '{$JOBMON.INTERVAL}'
              value_type: FLOAT
              description: Below 0 where it is not known.
              tags:
                - tag: printer
                  value: '{#PRINTER}'
            - uuid: 7174aa30544f4d99a0a20ec47e6b7e24
              name: '{#PRINTER}: {#SUPPLY}, capacity'
              type: SNMP_AGENT
              snmp_oid: '1.3.6.1.2.1.43.11.1.1.8.{#SNMPINDEX}'
              key: 'jobmon.capacity[{#SNMPINDEX}]'
              delay: '{$JOBMON.INTERVAL}'
              value_type: FLOAT
              tags:
                - tag: printer
                  value: '{#PRINTER}'
          trigger_prototypes:
            - uuid: bd9bd6ea25fd4976988c41a3ba1c91b8
              name: '{#PRINTER}: {#SUPPLY} is low'
              expression: 'last(/cups-jobmon by SNMP/jobmon.level[{#SNMPINDEX}])>=0 and last(/cups-jobmon by SNMP/jobmon.capacity[{#SNMPINDEX}])>0 and 100*last(/cups-jobmon by SNMP/jobmon.level[{#SNMPINDEX}])<={$JOBMON.SUPPLY.LOW}*last(/cups-jobmon by SNMP/jobmon.capacity[{#SNMPINDEX}])'
              priority: INFO
              description: 'Of a waste box, the level is the room that is left.'
      macros:
        - macro: '{$JOBMON.DISCOVERY}'
          value: '1h'
          description: How often to look for new queues and supplies.
        - macro: '{$JOBMON.INTERVAL}'
          value: '1m'
          description: How often to read each value.
        - macro: '{$JOBMON.JOB.AGE}'
          value: '30m'
          description: How long one job may stay the oldest.
        - macro: '{$JOBMON.SILENT}'
          value: '5m'
          description: How long the agent may give no answer. At least 30s, and more than the interval.
        - macro: '{$JOBMON.STOPPED}'
          value: '5m'
          description: How long a printer may be stopped.
        - macro: '{$JOBMON.SUPPLY.LOW}'
          value: '10'
          description: Percent.
      valuemaps:
        - uuid: 6528231d8ec04728b23f5a212d9bf56a
          name: hrDeviceStatus
          mappings:
            - value: '1'
              newvalue: unknown
            - value: '2'
              newvalue: running
            - value: '3'
              newvalue: warning
            - value: '5'
              newvalue: down
        - uuid: f6ffc2ccc0a0466783a08422fefba2c0
          name: hrPrinterStatus
          mappings:
            - value: '1'
              newvalue: other
            - value: '2'
              newvalue: unknown
            - value: '3'
              newvalue: idle
            - value: '4'
              newvalue: printing
