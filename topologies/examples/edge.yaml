# Real VNFs between two sites: an nftables firewall, Suricata with drop rules, a NAT and a tap.
# This fetches Suricata and runs it all:  make emulate SCENARIO=edge
# With Suricata at hand:  python -m emulation run edge --allow-commands
topology:
  nodes: [{name: branch, cpus: 0}, edge, {name: datacentre, cpus: 0}]
  links: [[branch, edge], [edge, datacentre]]

vnfs:
  firewall:                     # a bridge that passes web traffic and nothing else
    command: |
      nft -f - <<RULES
      table bridge firewall {
        chain forward {
          type filter hook forward priority filter; policy drop;
          iifname "$VNF_IN" tcp dport 80 counter accept
          iifname "$VNF_OUT" tcp sport 80 counter accept
        }
      }
      RULES
      ip link add wire type bridge
      for port in "$VNF_IN" "$VNF_OUT"; do
        ip link set "$port" master wire
        ip link set "$port" type bridge_slave learning off
      done
      ip link set wire up

  suricata:                     # inline: it copies what it accepts from one interface to the other
    start_s: 300                # a limit for slow machines; the wait ends with the first frame that passes
    command: |
      mkdir "/run/$VNF_NAME" && cd "/run/$VNF_NAME"     # the lab has a /run of its own
      cat >suricata.yaml <<CONFIG
      %YAML 1.1
      ---
      af-packet:
        - {interface: $VNF_IN, copy-iface: $VNF_OUT, copy-mode: ips, cluster-id: 1, threads: 1, defrag: no}
        - {interface: $VNF_OUT, copy-iface: $VNF_IN, copy-mode: ips, cluster-id: 2, threads: 1, defrag: no}
      stream: {inline: yes}
      app-layer: {protocols: {http: {enabled: yes}}}
      outputs: [fast: {enabled: yes, filename: fast.log}]
      classification-file: /dev/null
      reference-config-file: /dev/null
      threshold-file: /dev/null
      CONFIG
      cat >drop.rules <<RULES
      drop http any any -> any any (msg:"blocked URL"; http.uri; content:"/malware"; sid:1;)
      # Suricata parses no HTTP in a connection whose handshake it has lost track of, and lets that pass.
      drop tcp-pkt any any -> any 80 (msg:"blocked URL"; content:"GET /malware"; startswith; sid:2;)
      RULES
      exec suricata --af-packet --runmode workers -c suricata.yaml -S drop.rules -l .

  nat: {mode: router, nat: true}  # the lab gives it addresses and routes, and has nftables masquerade

  sensor:                       # gets a copy of both directions, and cannot stop them
    mode: tap
    command: tcpdump -lni "$VNF_IN" 'tcp[tcpflags] & tcp-syn != 0'

requests:
  - name: web
    ingress: branch
    egress: datacentre
    chain: [firewall, suricata, nat, sensor]
    match: {src: 10.1.0.0/24, protocol: tcp, dst_port: 80}
    http_get: /index.html

  - name: malware
    ingress: branch
    egress: datacentre
    chain: [firewall, suricata, nat, sensor]
    match: {src: 10.1.1.0/24, protocol: tcp, dst_port: 80}
    http_get: /malware.exe
    blocked_by: suricata        # the connection opens through the whole chain, but this HTTP request must stop there
