"""The steps of ``descend``, for the kernels that match scans."""

from libc.math cimport fabs, pow

from pf_adaptive._vector_math cimport wrapped
from pf_adaptive.localization.matching.patch cimport Patch


cdef struct Vector:
    double x, y, yaw


cdef struct Matrix:
    Vector x, y, yaw


cdef struct Sums:
    Matrix information, along
    Vector gradient
    int near, fitting


cdef struct Descent:
    Vector pose, mean
    Matrix stiffness, covariance
    double wide, narrow, witnesses, sigma, chance_sigma
    double normal_variance, least_patches, fitting_weight, near_weight, settled
    int iterations, extra_iterations, iteration
    bint done


cdef inline Vector plus(Vector a, double scale, Vector b):
    return Vector(a.x + scale * b.x, a.y + scale * b.y, a.yaw + scale * b.yaw)


cdef inline Vector scaled(double scale, Vector a):
    return Vector(scale * a.x, scale * a.y, scale * a.yaw)


cdef inline double dot(Vector a, Vector b):
    return a.x * b.x + a.y * b.y + a.yaw * b.yaw


cdef inline Vector cross(Vector a, Vector b):
    return Vector(a.y * b.yaw - a.yaw * b.y, a.yaw * b.x - a.x * b.yaw, a.x * b.y - a.y * b.x)


cdef inline Vector applied(Matrix m, Vector a):
    return Vector(dot(m.x, a), dot(m.y, a), dot(m.yaw, a))


cdef inline Matrix sum_of(Matrix a, double scale, Matrix b):
    return Matrix(plus(a.x, scale, b.x), plus(a.y, scale, b.y), plus(a.yaw, scale, b.yaw))


cdef inline void add_outer(Matrix *m, double weight, Vector a):
    """Add weight · a aᵀ to a symmetric matrix."""
    cdef Vector b = scaled(weight, a)
    m.x = plus(m.x, b.x, a)
    m.y = Vector(m.x.y, m.y.y + b.y * a.y, m.y.yaw + b.y * a.yaw)
    m.yaw = Vector(m.x.yaw, m.y.yaw, m.yaw.yaw + b.yaw * a.yaw)


cdef inline Matrix identity(double scale):
    return Matrix(Vector(scale, 0, 0), Vector(0, scale, 0), Vector(0, 0, scale))


cdef inline Matrix transposed(Matrix m):
    return Matrix(
        Vector(m.x.x, m.y.x, m.yaw.x),
        Vector(m.x.y, m.y.y, m.yaw.y),
        Vector(m.x.yaw, m.y.yaw, m.yaw.yaw),
    )


cdef inline Matrix product(Matrix a, Matrix b):
    b = transposed(b)
    return Matrix(applied(b, a.x), applied(b, a.y), applied(b, a.yaw))


cdef inline Matrix inverse(Matrix m):
    cdef Matrix cofactors = Matrix(cross(m.y, m.yaw), cross(m.yaw, m.x), cross(m.x, m.y))
    return sum_of(identity(0), 1 / dot(m.x, cofactors.x), transposed(cofactors))


cdef inline Vector as_vector(values) except *:
    return Vector(values[0], values[1], values[2])


cdef inline Descent begun(start, mean, prior, schedule, constants) except *:
    cdef Descent descent
    descent.pose, descent.mean = as_vector(start), as_vector(mean)
    cdef double xx, yy, tt, xy, xt, yt
    xx, yy, tt, xy, xt, yt = prior
    descent.covariance = Matrix(Vector(xx, xy, xt), Vector(xy, yy, yt), Vector(xt, yt, tt))
    descent.stiffness = inverse(descent.covariance)
    descent.wide, descent.narrow, descent.iterations = schedule[0], schedule[1], schedule[2]
    descent.witnesses, descent.sigma = schedule[3], schedule[4]
    descent.chance_sigma, descent.least_patches = schedule[5], constants[5]
    descent.normal_variance, descent.fitting_weight = constants[0], constants[1]
    descent.near_weight, descent.settled = constants[2], constants[3]
    descent.extra_iterations, descent.iteration, descent.done = constants[4], 0, False
    return descent


cdef inline double width_of(const Descent *descent):
    cdef double progress = min(descent.iteration / <double>max(descent.iterations - 1, 1), 1.0)
    return descent.wide * pow(descent.narrow / descent.wide, progress)


cdef inline double weight_of(double squared_gap, double width):
    cdef double root = width * width / (width * width + squared_gap)
    return root * root


cdef inline Sums no_sums():
    return Sums(identity(0), identity(0), Vector(0, 0, 0), 0, 0)


cdef inline void add(
    Sums *sums, const Descent *descent, Patch patch, double residual, double weight
):
    """Enter a patch that the present pose has placed."""
    cdef double arm_x = patch.x - descent.pose.x, arm_y = patch.y - descent.pose.y
    cdef double x = patch.normal_x, y = patch.normal_y
    cdef Vector across = Vector(x, y, arm_x * y - arm_y * x)
    add_outer(&sums.information, weight, across)
    add_outer(&sums.along, weight, Vector(-y, x, arm_x * x + arm_y * y))
    sums.gradient = plus(sums.gradient, weight * residual, across)
    sums.near += weight >= descent.near_weight
    sums.fitting += weight >= descent.fitting_weight


cdef inline void step(Descent *descent, const Sums *sums):
    cdef double by_chance = descent.chance_sigma * (sums.near - sums.fitting + 1) / (sums.near + 1)
    cdef double precision = descent.witnesses / (descent.sigma**2 + by_chance**2)
    cdef Matrix feigned = identity(descent.least_patches)
    feigned = sum_of(feigned, descent.normal_variance, sums.along)
    cdef Matrix believed = product(sums.information, inverse(sum_of(sums.information, 1, feigned)))
    believed = sum_of(identity(0), precision, product(believed, product(believed, believed)))
    descent.covariance = inverse(sum_of(product(believed, sums.information), 1, descent.stiffness))
    cdef Vector offset = plus(descent.pose, -1, descent.mean)
    offset.yaw = wrapped(offset.yaw)
    cdef Vector pull = plus(applied(believed, sums.gradient), 1, applied(descent.stiffness, offset))
    cdef Vector move = applied(descent.covariance, pull)
    cdef double way = fabs(move.x) + fabs(move.y) + fabs(move.yaw)
    cdef int extra = 0 if way < descent.settled * descent.narrow else descent.extra_iterations
    descent.pose, descent.iteration = plus(descent.pose, -1, move), descent.iteration + 1
    descent.done = descent.iteration >= descent.iterations + extra


cdef inline tuple result(const Descent *descent):
    """The pose and its covariance."""
    cdef Vector pose = descent.pose
    cdef Matrix m = descent.covariance
    mixed = (m.x.y + m.y.x) / 2, (m.x.yaw + m.yaw.x) / 2, (m.y.yaw + m.yaw.y) / 2
    return (pose.x, pose.y, pose.yaw), (m.x.x, m.y.y, m.yaw.yaw, mixed[0], mixed[1], mixed[2])
