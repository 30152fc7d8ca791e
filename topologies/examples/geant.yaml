# GEANT, Europe's research backbone, planned from its demand matrix in Mbit/s, cores and prices.
# The network and the demands are SNDlib's. The VNFs, the capacities and the prices, which are for a month, are made up.
topology:
  catalog: sndlib/geant
  attributes: {cost: {from: dist, times: 0.0001}}   # 1 Mbit/s over 1,000 km costs 0.10
  nodes:
    - {name: de1.de, cpus: 48, opening_cost: 4000, cpu_cost: 15}
    - {name: uk1.uk, cpus: 32, opening_cost: 3500, cpu_cost: 20}
    - {name: ny1.ny, cpus: 0}

pop: {cpus: 24, opening_cost: 2000, cpu_cost: 30}
link: {capacity: 10 Gbit/s}

vnfs:
  firewall: {cpus: 2, units: 4 Gbit/s, cost: 100}
  ids: {cpus: 4, units: 1500 Mbit/s, cost: 400, max_instances: 12}   # there are 12 licences
  wanopt: {cpus: 4, units: 2 Gbit/s, cost: 250, scale: 0.6}          # it takes 40% off the traffic

instances:                      # already running, and so free
  - {id: old-firewall, node: ch1.ch, vnf: firewall}

requests:
  matrix:
    unit: 100                   # SNDlib's figures add up to 3 Tbit/s. This takes a hundredth of each, as Mbit/s
    top: 30
    chains: [[firewall, ids], [firewall], [firewall, wanopt]]
    split: true                 # the largest demands do not fit in one instance
