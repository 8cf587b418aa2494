global:
  scrape_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  # Each replica counts for itself, so each is asked.
  - job_name: dynnorm
    dns_sd_configs:
      - names: [replica]
        type: A
        port: 8000
  - job_name: cameras
    static_configs:
      - targets: ["cameras:8000"]
  - job_name: haproxy
    static_configs:
      - targets: ["haproxy:8404"]
