# Failover: payments has a standby chain and survives any one fault, while backup stops when its PoP does.
# The VNFs are pass-through dummies. The drill hangs each PoP and cuts each link under traffic:
#   python -m emulation run standby --drill
topology:
  nodes: [{name: shop, cpus: 0}, north, south, {name: bank, cpus: 0}]
  links: [[shop, north], [north, bank], [shop, south], [south, bank]]

requests:
  - name: payments
    ingress: shop
    egress: bank
    chain: [firewall, ids]
    standby: true
    match: {src: 10.1.0.0/24, dst: 10.2.0.0/24}

  - name: backup
    ingress: shop
    egress: bank
    chain: [firewall]
    match: {src: 10.1.1.0/24, dst: 10.2.1.0/24}
