from pf_adaptive._vector_math cimport cos_sin, wrapped
from pf_adaptive.localization.models.motion import _TAIL_QUANTILE

cdef float TAIL_QUANTILE = _TAIL_QUANTILE


def _apply(
    object[double, mode="c"] poses,
    plan,
    object[float, ndim=2, mode="c"] noise,
    object[double, mode="c"] moved,
):
    cdef double bearing, rotation, yaw
    cdef float distance, bearing_noise, distance_noise, sideways_noise, rotation_noise
    cdef float tail_scale, scale, forward, left
    bearing, distance, rotation, bearing_noise, distance_noise = plan[:5]
    sideways_noise, rotation_noise, tail_scale = plan[5:]
    cdef Py_ssize_t i, count = noise.shape[1]
    cdef const float *across = &noise[0, 0]
    along, turn, tail = across + count, across + 2 * count, across + 3 * count
    with nogil:
        for i in range(count):
            scale = tail_scale if tail[i] > TAIL_QUANTILE else <float>1
            yaw = poses[3 * i + 2] + bearing_noise * scale * across[i]
            heading = cos_sin(yaw + bearing)
            forward = distance + distance_noise * scale * along[i]
            left = sideways_noise * scale * across[i]
            moved[3 * i] = poses[3 * i] + (heading.cos * forward - heading.sin * left)
            moved[3 * i + 1] = poses[3 * i + 1] + (heading.sin * forward + heading.cos * left)
            moved[3 * i + 2] = wrapped(yaw + rotation + rotation_noise * scale * turn[i])
