"""The localizer node, which takes the place of Nav2's AMCL."""
