"""Second thoughts about the next task, whenever a vehicle is free and something has happened.

A plan names its jobs and assumes mean times. Followed blindly, it has the vehicle wait for one job while another,
which finished sooner, blocks its place. A revision looks only at the jobs in stations, the first of each type at the
source and the start of the plan, so its cost does not grow with the backlog.
"""
