"""What lanes need at each kind of VNF.

A router writes both MACs anew. So `routed` gives each packet a *slot* in a field that the router keeps, and turns the
slot back into a tag afterwards. `slots` hands those out. A bridge keeps the tag, and `bridged` deals with its answers.
"""
