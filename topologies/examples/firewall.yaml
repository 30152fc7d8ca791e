# A real firewall: nftables lets the web through and drops telnet, and the lab sees both on the wire.
# The command runs as root, so the lab asks for a flag:
#   python -m emulation run firewall --allow-commands
topology:
  nodes: [{name: office, cpus: 0}, core, {name: servers, cpus: 0}]
  links: [[office, core], [core, servers]]

vnfs:
  ids: {}
  firewall:
    # Requests arrive on $VNF_IN and leave by $VNF_OUT; replies go the other way.
    command: |
      nft -f - <<RULES
      table bridge firewall {
        chain forward {
          type filter hook forward priority filter; policy drop;
          iifname "$VNF_IN" tcp dport 80 counter accept
          iifname "$VNF_OUT" tcp sport 80 counter accept
          counter comment "dropped"
        }
      }
      RULES
      ip link add wire type bridge
      for port in "$VNF_IN" "$VNF_OUT"; do
        ip link set "$port" master wire
        ip link set "$port" type bridge_slave learning off
      done
      ip link set wire up

requests:
  - name: web
    ingress: office
    egress: servers
    chain: [ids, firewall]
    match: {protocol: tcp, dst_port: 80}

  - name: telnet
    ingress: office
    egress: servers
    chain: [ids, firewall]
    match: {protocol: tcp, dst_port: 23}
    blocked_by: firewall  # passes only if its packets enter the firewall and never come out
