"""Consistent updates, as pure functions of what is wanted and what the switches have.

No update is remembered as such. `planner.next_steps` looks at the tables and takes whatever step is safe now:

1. add the missing `groups` and rules of the wanted lanes, which no packet reaches yet;
2. once every switch of a lane has confirmed them, point the classifier at it (`ingress`), atomically;
3. delete a lane that no classifier has pointed at for the drain time;
4. delete the groups that no rule uses any more.

So a restart, a second reload and a repair are all the same case. `model` has the planner's inputs and its result.
"""
