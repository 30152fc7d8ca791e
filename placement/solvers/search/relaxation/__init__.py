"""A Lagrangian relaxation with branch and bound. It proves a lower bound, and its prices lead to good sets of PoPs.

A *site* is a node that can run instances. The limits that tie requests together are replaced by prices: for running a
stage at a site, for a unit of a pool, for a unit on a link with a capacity, and for the *rows*, which bound the number
of instances of a type. The problem then falls apart:

- `routes`: each request takes its cheapest chain at those prices. `fast_routes` adds what a delay limit costs.
- `sites`: each site sells its CPUs to the stages that pay most, and a knapsack chooses sites that cover the demand.

For any prices that are not negative, the sum of the parts is a cost that no plan beats. `ascent` looks for the prices
that make it highest, and `dual` drives that for one domain. `tree` divides the domains, and `diving` fixes a whole set
of PoPs and gives it to the rebuilder. `problem` builds the `arrays`.

Every step here must err on the low side, since the result is printed as a proof.
"""
