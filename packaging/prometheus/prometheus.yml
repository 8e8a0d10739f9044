# One agent for each print server; Prometheus gathers the fleet.
rule_files:
  - alerts.yml

scrape_configs:
  # Needs [http] listen on each server.
  - job_name: jobmon
    scrape_interval: 30s
    static_configs:
      - targets:
          - print1.example.org:9631
          - print2.example.org:9631

  # Or over SNMP, with snmp_exporter and the module in snmp.yml.
  - job_name: jobmon-snmp
    metrics_path: /snmp
    params:
      module: [jobmon]
    static_configs:
      - targets:
          - print3.example.org
    relabel_configs:
      - source_labels: [__address__]
        target_label: __param_target
      - source_labels: [__param_target]
        target_label: instance
      - target_label: __address__
        replacement: localhost:9116
