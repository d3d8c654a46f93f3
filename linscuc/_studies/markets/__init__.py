"""Markets as they run: zones and then redispatch, and day ahead and then real time."""
