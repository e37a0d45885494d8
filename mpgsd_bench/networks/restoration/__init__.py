"""Switching plans after a fault. docs/restoration.md states their rules, and planner.py is the way in.

The search starts with the feeders that the fault touches and those one tie away (windows.py). It then gives each tie
that leads out of them an endless supply. If no plan is better even so, the plan is proven, and otherwise the search
takes in more feeders.

Plain plans come first, so that there is one whenever time runs out. If the fault overloads something, whole feeders are
shed until the rest holds (shedding.py). Then come the single closings, the most promising first, and then each tie with
as much of the dark feeder as it can carry.

Single closings settle most faults (search.py). The rest go to a mixed integer program (model.py), in which the buses
that no switch separates are one block, and which is solved once for each aim. CP-SAT solves it where the network is
radial and every flow is a whole number of some unit, and HiGHS otherwise. In a mesh, a linear program shares the load
among the paths so that the peak loading is lowest (flows.py).

If the best plan by capacity fails in the power flow, a network with up to 12 switches to choose from has all its plans
tried, and a larger one gets heuristics (ac_search.py). No plan is shown until checker.py has replayed it.
"""
