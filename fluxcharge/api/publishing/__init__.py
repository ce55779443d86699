"""What takes finished results to a paper: figures and comparisons."""
