# The paper's set-up: a random graph of 10 nodes and degree 3, and 10 requests of 3 VNFs out of 4 types.
# In the lab, these VNFs are pass-through dummies, whatever their names say. The example `edge` has real ones.
# Made by: python -m topologies generate --nodes 10 --requests 10 --seed 1
version: 1
topology:
  nodes: [n0, n1, n2, n3, n4, n5, n6, n7, n8, n9]
  links: [[n0, n1], [n0, n4], [n0, n5], [n0, n7], [n1, n3], [n1, n5], [n1, n7], [n2, n3], [n2, n4], [n2, n6],
          [n2, n9], [n3, n7], [n4, n5], [n4, n6], [n6, n8]]
pop: {cpus: 8, units_per_cpu: 3, opening_cost: 2500}
link: {cost: 10}
requests:
  - {name: r0, ingress: n4, egress: n0, chain: [ids, nat, firewall], size: 3}
  - {name: r1, ingress: n8, egress: n2, chain: [ids, proxy, nat], size: 2}
  - {name: r2, ingress: n2, egress: n0, chain: [proxy, ids, firewall], size: 1}
  - {name: r3, ingress: n8, egress: n2, chain: [nat, ids, firewall], size: 3}
  - {name: r4, ingress: n3, egress: n8, chain: [proxy, ids, nat], size: 2}
  - {name: r5, ingress: n7, egress: n6, chain: [nat, firewall, ids], size: 3}
  - {name: r6, ingress: n1, egress: n9, chain: [nat, ids, proxy], size: 1}
  - {name: r7, ingress: n0, egress: n4, chain: [firewall, ids, proxy], size: 1}
  - {name: r8, ingress: n9, egress: n2, chain: [firewall, ids, proxy], size: 1}
  - {name: r9, ingress: n8, egress: n9, chain: [firewall, nat, proxy], size: 2}
