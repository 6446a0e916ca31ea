# A Prometheus for one site. It works as it is beside an agent on the same host:
#
#     prometheus --config.file=prometheus.yml
#
# For many sites, run one of these at each, and join them in one of the two ways
# at the end. Use one way only, or the fleet's sums count each site twice.
global:
  scrape_interval: 15s

rule_files:
  - losscast.rules.yml

scrape_configs:
  - job_name: losscast # LosscastAgentDown watches the jobs whose names hold "losscast"
    static_configs:
      - targets: ["127.0.0.1:10094"]
        labels:
          site: main # the recording rules and the dashboard group by this

    # With TLS and a password in the agent's --web.config.file:
    #scheme: https
    #tls_config: {ca_file: ca.pem}
    #basic_auth: {username: prometheus, password_file: losscast.password}

    # V(t) is a third of the series, and no rule needs it. To leave it out:
    #metric_relabel_configs:
    #  - {source_labels: [__name__], regex: losscast_traffic_variance_bytes_squared, action: drop}

  # Federation: the sites alert, and the centre keeps only their sums. This job
  # belongs in the central Prometheus, where the same rules add up the fleet.
  #- job_name: federate
  #  honor_labels: true
  #  metrics_path: /federate
  #  params:
  #    "match[]": ['{__name__=~"site:losscast_.*(:sum|:avg)"}']
  #  static_configs:
  #    - targets: ["prometheus.site1.example:9090", "prometheus.site2.example:9090"]

# Remote write: the centre gets every queue, so the rules and the dashboard run
# there. This belongs at each site. Start the central Prometheus with
# --web.enable-remote-write-receiver.
#remote_write:
#  - url: https://prometheus.example/api/v1/write
#    write_relabel_configs:
#      - {source_labels: [__name__], regex: "losscast_.*|up", action: keep}
