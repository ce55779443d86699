"""Reading text files however they were saved, and writing files safely."""
