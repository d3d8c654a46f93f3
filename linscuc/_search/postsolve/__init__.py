"""From the incumbent, or the lack of one, to the result."""
