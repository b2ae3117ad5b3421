# docs/deploy/deploying.md says what to do about each. After a change, run: promtool test rules alerts_test.yml

groups:
  - name: pointd-service
    rules:
      - alert: PointdDown
        expr: absent(up{job="pointd"} == 1)
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: No pointd server answers Prometheus.

      - alert: PointdReplicaDown
        expr: up{job="pointd"} == 0 and on (job) up == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} does not answer, though another replica does."

      - alert: PointdServerErrors
        # A series begins with its first request, which increase() cannot see: hence the second half.
        expr: |
          sum by (job, instance) (
            increase(pointd_request_seconds_count{status=~"5.."}[10m]) > 0
            or (
              pointd_request_seconds_count{status=~"5.."}
              unless last_over_time(pointd_request_seconds_count[1h] offset 10m)
            )
          ) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has answered with a 5xx status in the last 10 minutes."

      - alert: PointdCorrectionsRefused
        # Not a share of all requests, in which one telescope of an array would be lost. The second half is for a
        # control system that asks only every few minutes.
        expr: |
          sum by (job, instance) (increase(pointd_request_seconds_count{
            route=~"correction|trajectory|target|array_corrections|snapshot", status=~"4.."
          }[2m])) > 0
          or sum by (job, instance) (increase(pointd_request_seconds_count{
            route=~"correction|trajectory|target|array_corrections|snapshot", status=~"4.."
          }[30m])) > 0 unless sum by (job, instance) (increase(pointd_request_seconds_count{
            route=~"correction|trajectory|target|array_corrections|snapshot", status=~"[23].."
          }[30m])) > 0
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} keeps refusing corrections with a 4xx status."

      - alert: PointdTrackingSlow
        # A trajectory may rightly take long, so it is left out.
        expr: |
          histogram_quantile(0.99, sum by (job, instance, route, le) (
            rate(pointd_request_seconds_bucket{route=~"correction|target|array_corrections"}[5m])
          )) > 0.02
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Over 1% of {{ $labels.route }} requests to {{ $labels.instance }} take more than 20 ms."

      - alert: PointdLoopStalled
        # A request's timer starts only once it is read, so its wait for a stalled loop shows only here.
        expr: |
          histogram_quantile(0.99, sum by (job, instance, le) (rate(pointd_loop_lag_seconds_bucket[5m]))) > 0.05
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is more than 50 ms late in reading requests, over 1% of the time."

  - name: pointd-replicas
    rules:
      - alert: PointdReplicaLagging
        expr: pointd_sync_lag_seconds > 10
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} is out of touch with the database, and may be serving an old set."

      - alert: PointdReplicasDisagree
        # The second half finds a replica that lacks a configuration's first set.
        expr: |
          max without (instance) (pointd_active_set) != min without (instance) (pointd_active_set)
          or count without (instance) (pointd_active_set) < on (job) group_left count by (job) (up == 1)
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "Replicas serve different sets for {{ $labels.telescope }} {{ $labels.receiver }}/{{ $labels.focus }}."

      - alert: PointdReplicasDisagreeOnDrift
        # While scans keep coming, replicas are scraped at different states. So the one that is behind must also lack
        # a state that another had a minute ago.
        expr: |
          min without (instance) (pointd_drift_state) != max without (instance) (pointd_drift_state)
          and min without (instance) (pointd_drift_state) < max without (instance) (pointd_drift_state offset 1m)
        for: 3m
        labels: { severity: warning }
        annotations:
          summary: "Replicas serve different drifts for {{ $labels.telescope }} {{ $labels.receiver }}/{{ $labels.focus }}."

      - alert: PointdLastGoodFailing
        expr: pointd_last_good_failing == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot write its last good snapshot."

      - alert: PointdWeatherUnsaved
        expr: pointd_weather_unsaved_rows > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} holds weather that it cannot store."

  # These are about the site, so each fires once however many replicas report it.
  - name: pointd-telescopes
    rules:
      - alert: PointdWeatherStale
        expr: max without (instance) (pointd_weather_age_seconds > pointd_weather_max_age_seconds unless pointd_weather_in_use == 0)
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "There is no fresh weather from {{ $labels.station }}."

      - alert: PointdWeatherSuspect
        expr: max without (instance) (pointd_weather_suspect unless pointd_weather_in_use == 0) == 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The weather from {{ $labels.station }} is suspect."

      - alert: PointdPointingDegraded
        expr: max without (instance) (pointd_pointing_degraded) == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.telescope }} {{ $labels.receiver }}/{{ $labels.focus }} points worse than its fit promised."

      - alert: PointdDriftAtBound
        # The drift fades back from its bound between scans, so the alert outlasts the gaps.
        expr: max without (instance) (max_over_time(pointd_drift_at_bound[30m])) == 1
        labels: { severity: warning }
        annotations:
          summary: "The drift of {{ $labels.telescope }} {{ $labels.receiver }}/{{ $labels.focus }} has reached its bound."

      - alert: PointdDriftHeld
        expr: max without (instance) (pointd_drift_held) == 1
        for: 2h
        labels: { severity: warning }
        annotations:
          summary: "The drift of {{ $labels.telescope }} {{ $labels.receiver }}/{{ $labels.focus }} has been held for over 2 hours."

      - alert: PointdSensorStale
        expr: max without (instance) (pointd_sensor_stale) == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "An active set of {{ $labels.telescope }} uses the sensor {{ $labels.sensor }}, which is silent."
