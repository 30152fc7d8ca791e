"""What lanes need at VNFs that do not pass the tag on.

A router writes both MACs anew. So `routed` gives each packet a *slot* in a field that the router keeps, and turns the
slot back into a tag afterwards. `slots` hands those out.
"""
