"""What a grid planner gets: switching plans in restoration/, and summaries, sheets and maps in answers/."""
