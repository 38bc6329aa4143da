"""What several tests share: made-up rooms, bags and runs, and a way to talk to nodes."""
