"""The monitor node, which scores each filter's cloud against a reference's."""
