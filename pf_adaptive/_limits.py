"""Sizes beyond which input is refused. Each lies well above real use."""

MAX_MAP_CELLS = 250_000_000
MAX_PARTICLES = 20_000_000
MAX_RAYS = 100_000
MAX_YAML_DEPTH = 50
MAX_YAML_ALIASES = 1_000
MAX_UNPACKED_BYTES = 64 * 2**30
