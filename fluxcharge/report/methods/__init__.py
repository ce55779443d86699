"""What a paper needs beside its figures: the text of its Methods, and its main table in LaTeX."""
