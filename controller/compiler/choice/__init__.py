"""Choosing a whole chain at an endpoint, for the requests that have several or whose VNFs keep state.

The classifier gives such a request's packets to a `selector`. That follows the chain recorded in the packet's
connection (`tracking`), or else picks one by the flow's hash. If the chain's `probes` do not get through, it takes the
standby. All this happens on the switches, with no help from the controller.
"""
