"""rosbags' message types, which write the tests' bags and are the oracle for our decoder."""

from functools import cache

from rosbags.typesys import Stores, get_types_from_msg, get_typestore

_BEYOND_THE_CORE = {
    "tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms",
    "nav2_msgs/msg/Particle": "geometry_msgs/Pose pose\nfloat64 weight",
    "nav2_msgs/msg/ParticleCloud": "std_msgs/Header header\nnav2_msgs/Particle[] particles",
    "p2os_msgs/msg/SonarArray": "std_msgs/Header header\nint32 ranges_count\nfloat64[] ranges",
}


@cache
def standard_types(release):
    store, parsed = get_typestore(Stores(release)), {}
    for name, text in _BEYOND_THE_CORE.items():
        if name not in store.types:
            parsed.update(get_types_from_msg(text, name))
    store.register(parsed)
    return store
