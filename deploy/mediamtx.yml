# MediaMTX as a relay between Dynnorm and a recorder. With its own defaults, anyone may watch and publish.
# docs/live.md says how to start it.
logLevel: warn

# RTSP over TCP is all that listens.
rtspAddress: :8554
rtspTransports: [tcp]
rtmp: false
hls: false
webrtc: false
srt: false

# Nothing has the digests below, so nobody gets in until the passwords are given in the environment.
authInternalUsers:
  # MTX_AUTHINTERNALUSERS_0_PASS
  - user: dynnorm
    pass: sha256:AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=
    permissions:
      - action: publish
  # MTX_AUTHINTERNALUSERS_1_PASS
  - user: recorder
    pass: sha256:AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=
    permissions:
      - action: read

paths:
  all_others:
