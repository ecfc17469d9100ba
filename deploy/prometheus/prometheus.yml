# Scrapes the cluster of docker-compose.yml. For another, change the targets.

global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: sendkernel
    # The directory "monitor" that `cluster-cli credentials init` wrote. For a
    # cluster that is not secured, leave out these three lines.
    scheme: https
    tls_config: { ca_file: /credentials/ca.pem }
    authorization: { credentials_file: /credentials/metrics-token }
    static_configs:
      # A target that is no member raises no alert, since the rules learn the
      # members from the leader. So this one list suits three nodes and five.
      - targets: ["n1:7301", "n2:7301", "n3:7301", "n4:7301", "n5:7301"]
