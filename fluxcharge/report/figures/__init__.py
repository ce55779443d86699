"""The charts of a result, as plain data. `drawing` turns a chart into a picture."""
