# Example rules for servers with cameras. To be told of an alert, add an Alertmanager to prometheus.yml.
groups:
  - name: dynnorm-cameras
    rules:
      # Not `dynnorm_camera_up == 0`, which also holds for an idle camera.
      - alert: CameraLost
        expr: dynnorm_camera_state{state="lost"} == 1
        for: 1m
        annotations:
          summary: "Camera {{ $labels.camera }} is lost. /v1/cameras on {{ $labels.instance }} gives the reason."
      - alert: CameraKeepsReconnecting
        expr: increase(dynnorm_camera_reconnections_total[30m]) > 5
        annotations:
          summary: "Camera {{ $labels.camera }} has reconnected more than 5 times in half an hour."
      - alert: CameraOutputFailing
        expr: dynnorm_camera_output_failing == 1
        for: 1m
        annotations:
          summary: "Camera {{ $labels.camera }} cannot {{ $labels.output }}."
      - alert: CameraDiskFilling
        expr: dynnorm_camera_disk_seconds_left < 24 * 3600
        for: 10m
        annotations:
          summary: "The disk of camera {{ $labels.camera }} will be full within a day. Make room, or shorten its keep."
      - alert: CameraDroppingFrames
        expr: rate(dynnorm_camera_frames_dropped_total[5m]) > 0.1 * rate(dynnorm_camera_frames_out_total[5m])
        for: 10m
        annotations:
          summary: "Camera {{ $labels.camera }} drops over one frame for each ten that it adapts. Lower its fps or max_size."
      - alert: CameraFileInvalid
        expr: dynnorm_config_valid == 0
        for: 5m
        annotations:
          summary: "The cameras' file of {{ $labels.instance }} has a mistake, and the server would not start again."
      # The second half keeps it quiet where no such server is used.
      - alert: CameraServerDown
        expr: up{job="cameras"} == 0 and max_over_time(up{job="cameras"}[7d]) == 1
        for: 1m
        annotations:
          summary: "{{ $labels.instance }} does not answer, so none of its cameras is served or recorded."
