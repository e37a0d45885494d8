"""What a grid planner gets: switching plans, sheets and maps."""
