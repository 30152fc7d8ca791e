"""A module for each format. Each hands the nodes, links and demands that it finds to a `NetworkBuilder`."""
