"""What a switch holds, as immutable data: a `rule` has `actions`, which can refer to `groups`.

Every other part of the controller works on these types. Only `controller.openflow` knows their bytes and their text.
"""
