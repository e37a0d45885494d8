"""What every method needs: its settings, the stopwatch, and compiling."""
