"""What can be done with finished runs: list, inspect, compare, pack and remove them."""
