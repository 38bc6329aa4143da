"""Sizes beyond which input is refused. Each lies well above real use."""

MAX_MAP_CELLS = 250_000_000
MAX_PARTICLES = 20_000_000
MAX_RAYS = 100_000
MAX_CLOUD_POINTS = 10_000_000
MAX_SWEEP_SECONDS = 0.5  # A scan that claims to last longer is taken as instant.
MAX_YAML_DEPTH = 50
MAX_YAML_ALIASES = 1_000
MAX_UNPACKED_BYTES = 64 * 2**30
MAX_YAML_BYTES = 8 * 2**20
MAX_YAML_VALUES = 200_000
MAX_TABLE_BYTES = 2 * 2**30
MAX_BLOCK_BYTES = 2**30  # One message, or one unpacked chunk of a bag.
MAX_LINE_CHARACTERS = 4_000_000
MAX_FRAMES = 2_000
MAX_SENSORS = 256
MAX_UNPACK_RATIO = 2_000  # Of a whole compressed file, once it passes MAX_BLOCK_BYTES.
