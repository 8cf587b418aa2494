# One cameras' file for each pod, under the pod's name. Name each camera in only one of them.
apiVersion: v1
kind: ConfigMap
metadata:
  name: dynnorm-cameras
data:
  dynnorm-cameras-0.yaml: |
    version: 1
    cameras:
      yard:
        source: rtsp://admin:${YARD_PASSWORD}@192.0.2.10/stream
        max_size: 1280
        fps: 15
        record: /recordings/yard-%Y%m%d-%H%M%S.mp4
  dynnorm-cameras-1.yaml: |
    version: 1
    cameras:
      door:
        source: rtsp://admin:${DOOR_PASSWORD}@192.0.2.11/stream
        max_size: 1280
        fps: 15
