"""Speed, memory and accuracy, for ``bench``."""
