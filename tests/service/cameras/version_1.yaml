# Version 1 of the stored format, with every key. Files like this exist, so its meaning must never change.
version: 1
cameras:
  yard:
    source: rtsps://admin:${YARD_PASSWORD}@127.0.0.1:8322/yard
    settings: &night
      mode: detail
      strength: 0.9
      brightness: ${BRIGHTNESS:-0.5}
      contrast: 1.2
      shadows: 0.8
      saturation: 1.1
      white_balance: 0.3
      max_gain: 20
      denoise: 2
      response_time: 1.5
      steps: 40
      loops: 2
      linear: true
      input_range: [16, 235]
      roi: [0, 0.25, 1, 0.75]
      lock: true
    max_size: 1280
    fps: 12.5
    quality: 70
    publish: rtsp://127.0.0.1:8554/yard-bright
    record: recordings/yard-%Y%m%d-%H%M%S.mp4
    segment: 60
    ca_file: authority.pem
  01:
    source: https://viewer:pa$$word@127.0.0.1:8443/video.mjpeg
    settings: {<<: *night, brightness: -1, roi: null}
    insecure: true
  entrée: clips/night.mp4
  gate:
    source: rtsps://127.0.0.1/gate
    fingerprint: 0A0A0A0A0A0A0A0A0A0A0A0A0A0A0A0A0A0A0A0A0A0A0A0A0A0A0A0A0A0A0A0A
    record: gate.mkv
    keep: 7d
    sound: false
