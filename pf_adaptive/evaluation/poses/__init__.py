"""Scores localizers of which a bag holds only poses: by their scans' fit, and by the truth."""
