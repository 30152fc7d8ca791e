"""Ruin and recreate, under every key of the model: take a few related requests out, and put them back one by one.

Instances and links may be overloaded at a penalty, which rises while the overload lasts. All other limits always hold.
Only plans without overload are saved.

`rebuilder` drives a run on the `arrays` of its state. The kernel is `steps`, which chooses requests by `removal` and
gives each its chains by `insertion`. That finds a chain by `routing` over the nodes that `options` lists, and relieves
overloaded instances by `repacking`. `booking` keeps the loads and the totals.
"""
