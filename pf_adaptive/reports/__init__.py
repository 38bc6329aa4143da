"""What HTML reports are made of: the page, the cloud player, and figures kept over a run."""
