groups:
  - name: jobmon
    rules:
      - alert: JobmonDown
        expr: up{job=~"jobmon.*"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The agent on {{ $labels.instance }} does not answer; printing is not affected"

      - alert: JobmonUnhealthy
        expr: jobmon_healthy == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.part }} has failed on {{ $labels.instance }}; see /healthz"

      - alert: PrinterStopped
        expr: jobmon_printer_state{state="stopped"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.printer }} on {{ $labels.instance }} needs an operator"

      # Printers are switched off at night, so only while someone is waiting.
      - alert: PrinterUnreachable
        expr: >
          jobmon_printer_state{state="unreachable"} == 1
          and ignoring(state) jobmon_oldest_active_job_age_seconds > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.printer }} on {{ $labels.instance }} cannot be reached, and has jobs"

      - alert: PrinterRejecting
        expr: jobmon_printer_accepting == 0
        for: 30m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.printer }} on {{ $labels.instance }} accepts no new jobs"

      - alert: PrinterWrapperLost
        expr: jobmon_printer_wrapper_lost == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.printer }} on {{ $labels.instance }} is not wrapped; see jobmon doctor"

      - alert: PrinterSupplyLow
        expr: jobmon_printer_supply_ratio <= 0.1
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.supply }} is low in {{ $labels.printer }} on {{ $labels.instance }}"

      # Many printers give no level, and say only this.
      - alert: PrinterSaysSupplyLow
        expr: jobmon_printer_condition{condition=~"(toner|marker-supply|developer)-(low|empty)"} == 1
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.printer }} on {{ $labels.instance }} reports {{ $labels.condition }}"

      - alert: PrintQueueStuck
        expr: jobmon_oldest_active_job_age_seconds > 1800
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.printer }} on {{ $labels.instance }} has a job over 30 minutes old"

      - alert: PrintJobsFailing
        expr: increase(jobmon_jobs_finished_total{state="aborted"}[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "Jobs keep failing at {{ $labels.printer }} on {{ $labels.instance }}"
