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
        expr: jobmon_jobs{state="processingStopped"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.printer }} on {{ $labels.instance }} needs an operator"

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
