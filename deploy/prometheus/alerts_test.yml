# Each alert is shown to fire, and to keep quiet in the nearest case that is healthy. A value is a minute's.

rule_files: [alerts.yml]

tests:
  - name: one replica goes down, and then the other
    interval: 1m
    input_series:
      - { series: 'up{job="pointd", instance="a"}', values: 1 0x10 }
      - { series: 'up{job="pointd", instance="b"}', values: 1x4 0x5 }
      - { series: 'up{job="other", instance="c"}', values: 1x10 }
    alert_rule_test:
      - { alertname: PointdReplicaDown, eval_time: 2m }
      - alertname: PointdReplicaDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: warning, job: pointd, instance: a }
            exp_annotations: { summary: "a does not answer, though another replica does." }
      - { alertname: PointdDown, eval_time: 4m }
      - alertname: PointdDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: No pointd server answers Prometheus. }
      - { alertname: PointdReplicaDown, eval_time: 7m }

  - name: a first server error, a quiet time with a gap in the scrapes, and a second error
    interval: 1m
    input_series:
      - series: 'pointd_request_seconds_count{job="pointd", instance="a", route="approve", status="503"}'
        values: _x5 1x14 stale _x2 1x16 2x5
      - series: 'pointd_request_seconds_count{job="pointd", instance="b", route="approve", status="409"}'
        values: 0+5x45
    alert_rule_test:
      - { alertname: PointdServerErrors, eval_time: 4m }
      - alertname: PointdServerErrors
        eval_time: 6m
        exp_alerts: &errors
          - exp_labels: { severity: warning, job: pointd, instance: a }
            exp_annotations: { summary: a has answered with a 5xx status in the last 10 minutes. }
      - { alertname: PointdServerErrors, eval_time: 17m }
      - { alertname: PointdServerErrors, eval_time: 31m }
      - { alertname: PointdServerErrors, eval_time: 42m, exp_alerts: *errors }

  - name: a revoked token among many good ones, a slip, a refused approval, and a caller that seldom asks
    interval: 1m
    input_series:
      - { series: 'pointd_request_seconds_count{instance="a", route="correction", status="200"}', values: 0+90000x30 }
      - { series: 'pointd_request_seconds_count{instance="a", route="correction", status="401"}', values: _x2 9+60x6 369x21 }
      - { series: 'pointd_request_seconds_count{instance="b", route="correction", status="200"}', values: 0+1200x30 }
      - { series: 'pointd_request_seconds_count{instance="b", route="correction", status="422"}', values: 1x3 2x26 }
      - { series: 'pointd_request_seconds_count{instance="b", route="approve", status="409"}', values: 0+5x30 }
      - { series: 'pointd_request_seconds_count{instance="c", route="trajectory", status="200"}', values: 50x30 }
      - { series: 'pointd_request_seconds_count{instance="c", route="trajectory", status="403"}', values: _x10 1x9 2x10 }
    alert_rule_test:
      - { alertname: PointdCorrectionsRefused, eval_time: 4m }
      - alertname: PointdCorrectionsRefused
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations: { summary: a keeps refusing corrections with a 4xx status. }
      - { alertname: PointdCorrectionsRefused, eval_time: 15m }
      - alertname: PointdCorrectionsRefused
        eval_time: 27m
        exp_alerts:
          - exp_labels: { severity: critical, instance: c }
            exp_annotations: { summary: c keeps refusing corrections with a 4xx status. }

  - name: 2% of corrections are slow, 0.5% of targets, and every trajectory
    interval: 1m
    input_series:
      - { series: 'pointd_request_seconds_bucket{instance="a", route="correction", le="0.02"}', values: 0+980x10 }
      - { series: 'pointd_request_seconds_bucket{instance="a", route="correction", le="0.05"}', values: 0+1000x10 }
      - { series: 'pointd_request_seconds_bucket{instance="a", route="correction", le="+Inf"}', values: 0+1000x10 }
      - { series: 'pointd_request_seconds_bucket{instance="a", route="target", le="0.02"}', values: 0+995x10 }
      - { series: 'pointd_request_seconds_bucket{instance="a", route="target", le="0.05"}', values: 0+1000x10 }
      - { series: 'pointd_request_seconds_bucket{instance="a", route="target", le="+Inf"}', values: 0+1000x10 }
      - { series: 'pointd_request_seconds_bucket{instance="a", route="trajectory", le="0.05"}', values: 0x10 }
      - { series: 'pointd_request_seconds_bucket{instance="a", route="trajectory", le="+Inf"}', values: 0+10x10 }
    alert_rule_test:
      - { alertname: PointdTrackingSlow, eval_time: 4m }
      - alertname: PointdTrackingSlow
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, route: correction }
            exp_annotations: { summary: Over 1% of correction requests to a take more than 20 ms. }

  - name: one replica's loop is often late, and the other's seldom
    interval: 1m
    input_series:
      - { series: 'pointd_loop_lag_seconds_bucket{instance="a", le="0.05"}', values: 0+950x10 }
      - { series: 'pointd_loop_lag_seconds_bucket{instance="a", le="0.1"}', values: 0+1000x10 }
      - { series: 'pointd_loop_lag_seconds_bucket{instance="a", le="+Inf"}', values: 0+1000x10 }
      - { series: 'pointd_loop_lag_seconds_bucket{instance="b", le="0.05"}', values: 0+999x10 }
      - { series: 'pointd_loop_lag_seconds_bucket{instance="b", le="0.1"}', values: 0+1000x10 }
      - { series: 'pointd_loop_lag_seconds_bucket{instance="b", le="+Inf"}', values: 0+1000x10 }
    alert_rule_test:
      - alertname: PointdLoopStalled
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations: { summary: "a is more than 50 ms late in reading requests, over 1% of the time." }

  - name: one replica loses the database for good, and the other for a moment
    interval: 1m
    input_series:
      - { series: 'pointd_sync_lag_seconds{instance="a"}', values: 0+60x10 }
      - { series: 'pointd_sync_lag_seconds{instance="b"}', values: 0.2x6 30 0.2x2 }
      - { series: 'pointd_weather_unsaved_rows{instance="a"}', values: 0+60x10 }
      - { series: 'pointd_weather_unsaved_rows{instance="b"}', values: 0x6 30 0x2 }
    alert_rule_test:
      - alertname: PointdReplicaLagging
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations: { summary: "a is out of touch with the database, and may be serving an old set." }
      - alertname: PointdWeatherUnsaved
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations: { summary: a holds weather that it cannot store. }

  - name: a replica misses a new set and a first set, and then goes down
    interval: 1m
    input_series:
      - { series: 'up{job="pointd", instance="a"}', values: 1x12 }
      - { series: 'up{job="pointd", instance="b"}', values: 1x8 0x3 }
      - series: 'pointd_active_set{job="pointd", instance="a", telescope="dish", receiver="X", focus="prime"}'
        values: 7 8x3 9x7
      - series: 'pointd_active_set{job="pointd", instance="b", telescope="dish", receiver="X", focus="prime"}'
        values: 7 7 8x6 stale
      - series: 'pointd_active_set{job="pointd", instance="a", telescope="dish", receiver="L", focus="prime"}'
        values: _x5 10x7
    alert_rule_test:
      - { alertname: PointdReplicasDisagree, eval_time: 1m }
      - { alertname: PointdReplicasDisagree, eval_time: 4m }
      - alertname: PointdReplicasDisagree
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: critical, job: pointd, telescope: dish, receiver: X, focus: prime }
            exp_annotations: { summary: Replicas serve different sets for dish X/prime. }
          - exp_labels: { severity: critical, job: pointd, telescope: dish, receiver: L, focus: prime }
            exp_annotations: { summary: Replicas serve different sets for dish L/prime. }
      - { alertname: PointdReplicasDisagree, eval_time: 11m }

  - name: a station falls silent, one is slow by design, one has never reported, and one moves no beam
    interval: 1m
    input_series:
      - { series: 'pointd_weather_age_seconds{instance="a", station="tower"}', values: 0+60x10 }
      - { series: 'pointd_weather_age_seconds{instance="b", station="tower"}', values: 0+60x10 }
      - { series: 'pointd_weather_age_seconds{instance="a", station="airport"}', values: 900+60x10 }
      - { series: 'pointd_weather_age_seconds{instance="a", station="mast"}', values: Inf Inf Inf Inf Inf Inf }
      - { series: 'pointd_weather_max_age_seconds{instance="a", station="tower"}', values: 300x10 }
      - { series: 'pointd_weather_max_age_seconds{instance="b", station="tower"}', values: 300x10 }
      - { series: 'pointd_weather_max_age_seconds{instance="a", station="airport"}', values: 3600x10 }
      - { series: 'pointd_weather_max_age_seconds{instance="a", station="mast"}', values: 300x10 }
      - { series: 'pointd_weather_age_seconds{instance="a", station="idle"}', values: 900+60x10 }
      - { series: 'pointd_weather_max_age_seconds{instance="a", station="idle"}', values: 300x10 }
      - { series: 'pointd_weather_in_use{instance="a", station="idle"}', values: 0x10 }
      - { series: 'pointd_weather_in_use{instance="a", station="tower"}', values: 1x10 }
    alert_rule_test:
      - alertname: PointdWeatherStale
        eval_time: 5m
        exp_alerts:
          - &mast
            exp_labels: { severity: warning, station: mast }
            exp_annotations: { summary: There is no fresh weather from mast. }
      - alertname: PointdWeatherStale
        eval_time: 9m
        exp_alerts:
          - *mast
          - exp_labels: { severity: warning, station: tower }
            exp_annotations: { summary: There is no fresh weather from tower. }

  - name: suspect weather and degraded pointing that last, and that pass
    interval: 1m
    input_series:
      - { series: 'pointd_weather_suspect{instance="a", station="tower"}', values: 1x20 }
      - { series: 'pointd_weather_suspect{instance="a", station="mast"}', values: 0x15 1x4 }
      - { series: 'pointd_weather_suspect{instance="a", station="idle"}', values: 1x20 }
      - { series: 'pointd_weather_in_use{instance="a", station="idle"}', values: 0x20 }
      - { series: 'pointd_pointing_degraded{instance="a", telescope="dish", receiver="X", focus="prime"}', values: 1x20 }
      - { series: 'pointd_pointing_degraded{instance="b", telescope="dish", receiver="X", focus="prime"}', values: 1x20 }
      - { series: 'pointd_pointing_degraded{instance="a", telescope="dish", receiver="L", focus="prime"}', values: 1x9 0x10 }
    alert_rule_test:
      - alertname: PointdWeatherSuspect
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, station: tower }
            exp_annotations: { summary: The weather from tower is suspect. }
      - alertname: PointdPointingDegraded
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, telescope: dish, receiver: X, focus: prime }
            exp_annotations: { summary: dish X/prime points worse than its fit promised. }

  - name: a drift touches its bound and fades back from it
    interval: 1m
    input_series:
      - { series: 'pointd_drift_at_bound{instance="a", telescope="dish", receiver="X", focus="prime"}', values: 0x4 1 0x40 }
      - { series: 'pointd_drift_at_bound{instance="b", telescope="dish", receiver="X", focus="prime"}', values: 0x4 1 0x40 }
      - { series: 'pointd_drift_at_bound{instance="a", telescope="dish", receiver="L", focus="prime"}', values: 0x46 }
    alert_rule_test:
      - { alertname: PointdDriftAtBound, eval_time: 4m }
      - alertname: PointdDriftAtBound
        eval_time: 30m
        exp_alerts:
          - exp_labels: { severity: warning, telescope: dish, receiver: X, focus: prime }
            exp_annotations: { summary: "The drift of dish X/prime has reached its bound." }
      - { alertname: PointdDriftAtBound, eval_time: 40m }

  - name: a hold that is forgotten, and one that is ended
    interval: 1m
    input_series:
      - { series: 'pointd_drift_held{instance="a", telescope="dish", receiver="X", focus="prime"}', values: 1x130 }
      - { series: 'pointd_drift_held{instance="b", telescope="dish", receiver="X", focus="prime"}', values: 1x130 }
      - { series: 'pointd_drift_held{instance="a", telescope="dish", receiver="L", focus="prime"}', values: 1x100 0x29 }
    alert_rule_test:
      - { alertname: PointdDriftHeld, eval_time: 110m }
      - alertname: PointdDriftHeld
        eval_time: 125m
        exp_alerts:
          - exp_labels: { severity: warning, telescope: dish, receiver: X, focus: prime }
            exp_annotations: { summary: "The drift of dish X/prime has been held for over 2 hours." }

  - name: a sensor falls silent, and another misses a minute
    interval: 1m
    input_series:
      - { series: 'pointd_sensor_stale{instance="a", telescope="dish", sensor="yoke_c"}', values: 0x2 1x7 }
      - { series: 'pointd_sensor_stale{instance="b", telescope="dish", sensor="yoke_c"}', values: 0x2 1x7 }
      - { series: 'pointd_sensor_stale{instance="a", telescope="dish", sensor="tilt"}', values: 0x6 1 0x2 }
    alert_rule_test:
      - { alertname: PointdSensorStale, eval_time: 4m }
      - alertname: PointdSensorStale
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: warning, telescope: dish, sensor: yoke_c }
            exp_annotations: { summary: "An active set of dish uses the sensor yoke_c, which is silent." }

  - name: a replica is stuck on an old drift for X, and only one scan behind for L
    interval: 1m
    input_series:
      - { series: 'pointd_drift_state{instance="a", telescope="dish", receiver="X", focus="prime"}', values: 5 6x9 7x9 }
      - { series: 'pointd_drift_state{instance="b", telescope="dish", receiver="X", focus="prime"}', values: 5x10 7x9 }
      - { series: 'pointd_drift_state{instance="a", telescope="dish", receiver="L", focus="prime"}', values: 101+1x20 }
      - { series: 'pointd_drift_state{instance="b", telescope="dish", receiver="L", focus="prime"}', values: 100+1x20 }
    alert_rule_test:
      - { alertname: PointdReplicasDisagreeOnDrift, eval_time: 3m }
      - alertname: PointdReplicasDisagreeOnDrift
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: warning, telescope: dish, receiver: X, focus: prime }
            exp_annotations: { summary: "Replicas serve different drifts for dish X/prime." }
      - { alertname: PointdReplicasDisagreeOnDrift, eval_time: 12m }

  - name: the last good snapshot cannot be written
    interval: 1m
    input_series:
      - { series: 'pointd_last_good_failing{instance="a"}', values: 0 1x8 }
    alert_rule_test:
      - alertname: PointdLastGoodFailing
        eval_time: 3m
      - alertname: PointdLastGoodFailing
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations: { summary: a cannot write its last good snapshot. }
