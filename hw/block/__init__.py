"""The block core: one element for each node of the graph, one shot at a time."""
