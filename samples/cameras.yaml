# Runs with no camera at hand: dynnorm serve --config samples/cameras.yaml
# docs/cameras.md has every key. Settings that you change in the studio are saved here.
version: 1
cameras:
  # A video file loops. A relative path starts at the folder of this file.
  clip:
    source: ../service/dynnorm_service/studio/static/sample/night.mp4

  # A real camera. Set YARD_PASSWORD in the server's environment.
  # yard:
  #   source: rtsp://admin:${YARD_PASSWORD}@192.0.2.10/stream
  #   settings: {brightness: 0.5}
  #   max_size: 1280
  #   fps: 15
  #   record: recordings/yard-%Y%m%d-%H%M%S.mp4
