# A module for snmp_exporter 0.21, as in Debian 12. It asks with SNMPv2c and the community
# "public". From 0.23 on, put it under `modules:` and give the credentials under `auths:`.
# It reads only jmGeneralTable: a series for each job would swamp Prometheus.
jobmon:
  walk:
    - 1.3.6.1.4.1.2699.1.1.1.1.1.1.2
    - 1.3.6.1.4.1.2699.1.1.1.1.1.1.3
    - 1.3.6.1.4.1.2699.1.1.1.1.1.1.4
    - 1.3.6.1.4.1.2699.1.1.1.1.1.1.7
  metrics:
    - name: jmGeneralNumberOfActiveJobs
      oid: 1.3.6.1.4.1.2699.1.1.1.1.1.1.2
      type: gauge
      help: Jobs that are pending, printing or stopped.
      indexes: &indexes
        - labelname: jmGeneralJobSetIndex
          type: gauge
      lookups: &lookups
        - labels: [jmGeneralJobSetIndex]
          labelname: printer
          oid: 1.3.6.1.4.1.2699.1.1.1.1.1.1.7
          type: DisplayString
    - name: jmGeneralOldestActiveJobIndex
      oid: 1.3.6.1.4.1.2699.1.1.1.1.1.1.3
      type: gauge
      help: The oldest active job's number, or 0. It stands still while a queue is stuck.
      indexes: *indexes
      lookups: *lookups
    - name: jmGeneralNewestActiveJobIndex
      oid: 1.3.6.1.4.1.2699.1.1.1.1.1.1.4
      type: gauge
      help: The newest active job's number, or 0.
      indexes: *indexes
      lookups: *lookups
