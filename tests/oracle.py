"""The families in mpmath, as the textbooks write them, sharing no code with the package.

Densities and h-functions are derivatives of each CDF, taken with dual numbers; the elliptical
families come from their conditional laws. Cancellation is met with precision alone.
"""

import itertools

import mpmath as mp
import numpy as np
from scipy import special


class Dual:
    """A value with its derivatives in u, in v, and in both."""

    def __init__(self, value, u=0, v=0, uv=0):
        self.parts = value, u, v, uv

    def chain(self, value, slope, bend):
        _, u, v, uv = self.parts
        return Dual(value, slope * u, slope * v, slope * uv + bend * u * v)

    def __add__(self, other):
        return Dual(*(a + b for a, b in zip(self.parts, _dual(other).parts, strict=True)))

    def __mul__(self, other):
        (a, au, av, auv), (b, bu, bv, buv) = self.parts, _dual(other).parts
        return Dual(a * b, au * b + a * bu, av * b + a * bv, auv * b + au * bv + av * bu + a * buv)

    def __pow__(self, k):
        x = self.parts[0]
        y = x**k
        return self.chain(y, k * y / x, k * (k - 1) * y / x / x)

    def __neg__(self):
        return self * -1

    def __sub__(self, other):
        return self + -other

    def __rsub__(self, other):
        return -self + other

    def __truediv__(self, other):
        return self * other**-1

    __radd__, __rmul__ = __add__, __mul__


def _dual(x):
    return x if isinstance(x, Dual) else Dual(x)


def exp(x):
    y = mp.exp(x.parts[0])
    return x.chain(y, y, y)


def log(x):
    value = x.parts[0]
    return x.chain(mp.log(value), 1 / value, -1 / value**2)


def log1p(x):
    value = x.parts[0]
    return x.chain(mp.log1p(value), 1 / (1 + value), -1 / (1 + value) ** 2)


def expm1(x):
    y = mp.exp(x.parts[0])
    return x.chain(mp.expm1(x.parts[0]), y, y)


def clayton(u, v, theta):
    return (u**-theta + v**-theta - 1) ** (-1 / theta) if theta else u * v


def gumbel(u, v, theta):
    return exp(-(((-log(u)) ** theta + (-log(v)) ** theta) ** (1 / theta)))


def frank(u, v, theta):
    if not theta:
        return u * v
    return -log(1 + (exp(u * -theta) - 1) * (exp(v * -theta) - 1) / mp.expm1(-theta)) / theta


def joe(u, v, theta):
    a, b = (1 - u) ** theta, (1 - v) ** theta
    return 1 - (a + b - a * b) ** (1 / theta)


def plackett(u, v, theta):
    if theta == 1:
        return u * v
    s = 1 + (u + v) * (theta - 1)
    return (s - (s * s - u * v * 4 * theta * (theta - 1)) ** 0.5) / (2 * (theta - 1))


def bb1(u, v, theta, delta):
    if not theta:
        return gumbel(u, v, delta)
    total = (u**-theta - 1) ** delta + (v**-theta - 1) ** delta
    return (1 + total ** (1 / delta)) ** (-1 / theta)


def bb6(u, v, theta, delta):
    x, y = -log1p(-((1 - u) ** theta)), -log1p(-((1 - v) ** theta))
    return 1 - (-expm1(-((x**delta + y**delta) ** (1 / delta)))) ** (1 / theta)


def bb7(u, v, theta, delta):
    if not delta:
        return joe(u, v, theta)
    x, y = (expm1(log1p(-((1 - w) ** theta)) * -delta) for w in (u, v))
    return 1 - (-expm1(log1p(x + y) / -delta)) ** (1 / theta)


def bb8(u, v, theta, delta):
    a, b, end = (1 - u * delta) ** theta, (1 - v * delta) ** theta, (1 - delta) ** theta
    return (1 - ((a + b - a * b - end) / (1 - end)) ** (1 / theta)) / delta


def tawn(u, v, psi1, psi2, theta):
    if not psi1 or not psi2:
        return u * v
    return u ** (1 - psi1) * v ** (1 - psi2) * gumbel(u**psi1, v**psi2, theta)


CDFS = {
    "Independence": lambda u, v: u * v,
    "Clayton": clayton,
    "Gumbel": gumbel,
    "Frank": frank,
    "Joe": joe,
    "Plackett": plackett,
    "BB1": bb1,
    "BB6": bb6,
    "BB7": bb7,
    "BB8": bb8,
    "Tawn": tawn,
}


def t_cdf(x, nu):
    if x * x < min(nu, 9):
        inner = mp.betainc(0.5, nu / 2, 0, x * x / (nu + x * x), regularized=True)
        return (1 + mp.sign(x) * inner) / 2
    # The continued fraction of the incomplete beta function, which converges for any nu.
    a, b, z = nu / 2, mp.mpf(0.5), nu / (nu + x * x)
    c, d = mp.mpf(1), 1 / (1 - (a + b) * z / (a + 1))
    total = d
    for m in itertools.count(1):
        for top in (m * (b - m) / (a + 2 * m - 1), -(a + m) * (a + b + m) / (a + 2 * m + 1)):
            term = top * z / (a + 2 * m)
            d, c = 1 / (1 + term * d), 1 + term / c
            total *= c * d
        if abs(c * d - 1) < 1e4 * mp.eps:
            break
    tail = z**a * mp.sqrt(1 - z) * total / (2 * a * mp.beta(a, b))
    return tail if x < 0 else 1 - tail


def t_logpdf(x, nu):
    return -mp.log(mp.sqrt(nu) * mp.beta(nu / 2, 0.5)) - (nu + 1) / 2 * mp.log1p(x * x / nu)


def quantile(p, nu=None):
    """The t quantile, or the normal one: Newton's method on log p against asinh x."""
    if p >= 0.5:
        return -quantile(1 - p, nu) if p > 0.5 else mp.mpf(0)
    s = mp.asinh(special.ndtri_exp(float(mp.log(p))))
    for _ in range(200):
        x = mp.sinh(s)
        cdf, pdf = (t_cdf(x, nu), mp.exp(t_logpdf(x, nu))) if nu else (mp.ncdf(x), mp.npdf(x))
        step = mp.log(cdf / p) * cdf / (pdf * mp.cosh(s))
        s -= step
        if abs(step) < mp.sqrt(mp.eps) / 100:
            return mp.sinh(s)
    raise ArithmeticError("The quantile did not converge.")


def copula_conditional(x, y, rho, nu=None):
    """The log density and the CDF of Y given X = x."""
    scale = mp.sqrt((1 - rho**2) * ((nu + x * x) / (nu + 1) if nu else 1))
    z = (y - rho * x) / scale
    if nu:
        return t_logpdf(z, nu + 1) - mp.log(scale), t_cdf(z, nu + 1)
    return mp.log(mp.npdf(z) / scale), mp.ncdf(z)


def evaluate(family, rotation, u, v, *parameters):
    """Give logpdf, hfunc1, hfunc2 and (unless elliptical) cdf at the working precision."""
    if family not in CDFS:
        nu = parameters[1] if family == "StudentT" else None
        x, y = quantile(u, nu), quantile(v, nu)
        joint, h1 = copula_conditional(x, y, *parameters)
        margin = t_logpdf(y, nu) if nu else mp.log(mp.npdf(y))
        return {
            "logpdf": joint - margin,
            "hfunc1": h1,
            "hfunc2": copula_conditional(y, x, *parameters)[1],
        }
    u, v, cdf = Dual(u, u=1), Dual(v, v=1), CDFS[family]
    if rotation == 0:
        result = cdf(u, v, *parameters)
    elif rotation == 90:
        result = v - cdf(v, 1 - u, *parameters)
    elif rotation == 180:
        result = u + v - 1 + cdf(1 - u, 1 - v, *parameters)
    else:
        result = u - cdf(1 - v, u, *parameters)
    value, h1, h2, density = result.parts
    return {"logpdf": mp.log(density), "hfunc1": h1, "hfunc2": h2, "cdf": value}


def stable(compute, digits=40, most=3000):
    """Raise the precision until a list of results stops changing; give them as floats."""
    previous = None
    while digits <= most:
        with mp.workdps(digits):
            try:
                current = [float(value) for value in compute()]
            except (ZeroDivisionError, TypeError):  # Cancelled to zero, or to below it.
                current = None
        pairs = zip(current or (), previous or (), strict=False)
        if current and previous and all(abs(a - b) <= 1e-13 * abs(a) + 1e-305 for a, b in pairs):
            return current
        previous, digits = current, 2 * digits
    raise ArithmeticError("The oracle needs more digits than it is allowed.")


def _arguments(pair, u, v):
    return [mp.mpf(float(x)) for x in (u, v, *pair.parameters.values())]


def values(pair, u, v):
    """Give the results of `evaluate` for a pair-copula, to double precision."""
    family = type(pair).__name__
    names = ["logpdf", "hfunc1", "hfunc2", *["cdf"] * (family in CDFS)]

    def compute():
        found = evaluate(family, pair.rotation, *_arguments(pair, u, v))
        # Shifted so that the log density is compared absolutely where it is near zero.
        return [found["logpdf"] + mp.mpf(10) ** -25, *(found[name] for name in names[1:])]

    # Too few digits can lose the same small term twice over, and so look stable.
    small = [mp.mpf(float(u)), mp.mpf(float(v)), 1 - mp.mpf(float(u)), 1 - mp.mpf(float(v))]
    digits = 340 - int(mp.log10(min(small))) if family in CDFS else 30
    return dict(zip(names, stable(compute, digits), strict=True))


def elliptical_cdf(pair, u, v):
    """Integrate the conditional law over the smaller argument, on the scale of asinh x."""
    if min(u, v) > 0.5:  # By radial symmetry; the knots below suit a lower tail.
        return u + v - 1 + elliptical_cdf(pair, 1 - u, 1 - v)
    with mp.workdps(20):
        low, high, rho, *rest = _arguments(pair, min(u, v), max(u, v))
        nu = rest[0] if rest else None
        top, y = mp.asinh(quantile(low, nu)), quantile(high, nu)

        def integrand(s):
            x = mp.sinh(s)
            pdf = mp.exp(t_logpdf(x, nu)) if nu else mp.npdf(x)
            return pdf * mp.cosh(s) * copula_conditional(x, y, rho, nu)[1]

        bottom = mp.asinh(quantile(low * mp.mpf(10) ** -16, nu))
        knots = {top - (top - bottom) * mp.mpf(4) ** -k for k in range(10)} | {top}
        if rho and bottom < (step := mp.asinh(y / rho)) < top:
            near = (step + side * 4.0**-k for side in (-1, 0, 1) for k in range(6))
            knots |= {knot for knot in near if bottom < knot < top}
        size = max(map(integrand, knots))
        total = mp.quad(lambda s: integrand(s) / size, sorted(knots), method="gauss-legendre")
        return float(size * total)


def jet(function, point, steps):
    """Give the gradient and Hessian by one-sided differences, which stay inside a range's end."""
    count = len(point)

    def at(*moves):
        return function(*(x + moves.count(k) * steps[k] for k, x in enumerate(point)))

    centre, moved = at(), [at(k) for k in range(count)]
    gradient = [(moved[k] - centre) / steps[k] for k in range(count)]
    upper = {
        (i, j): (at(i, j) - moved[i] - moved[j] + centre) / (steps[i] * steps[j])
        for i, j in itertools.combinations_with_replacement(range(count), 2)
    }
    hessian = [[float(upper[min(i, j), max(i, j)]) for j in range(count)] for i in range(count)]
    return [float(slope) for slope in gradient], hessian


def derivatives(pair, method, u, v, digits=250):
    """Give the gradient and Hessian of a method in u, v and the parameters."""
    family = type(pair).__name__
    with mp.workdps(digits if family in CDFS else 50):
        point, step = _arguments(pair, u, v), mp.mpf(10) ** (-50 if family in CDFS else -14)
        steps = [step * min(x, 1 - x) for x in point[:2]]
        for spec, x in zip(pair._parameters, point[2:], strict=True):
            room = min(1, (x - spec.low) or 1, (spec.high - x) or 1)
            steps.append(-step if x == spec.high else step * room)
        return jet(lambda *x: evaluate(family, pair.rotation, *x)[method], point, steps)


def _generator_ratio(family, t, theta, delta=None):
    """An Archimedean generator over its derivative."""
    if family == "Frank":
        return mp.log(mp.expm1(-theta * t) / mp.expm1(-theta)) * mp.expm1(theta * t) / theta
    if family in ("Clayton", "BB1"):
        return (t * mp.expm1(theta * mp.log(t)) / theta if theta else t * mp.log(t)) / (delta or 1)
    if family == "Gumbel":
        return t * mp.log(t) / theta
    scale = delta if family == "BB8" else 1
    power = (1 - scale * t) ** theta
    if not 0 < power < 1:
        return 0
    log_a, slope = mp.log1p(-power), theta * scale * power / (1 - scale * t) / (1 - power)
    if family == "BB7" and delta:
        return mp.expm1(delta * log_a) / (delta * slope)
    return (log_a - mp.log1p(-((1 - scale) ** theta))) / slope / (delta if family == "BB6" else 1)


def tau_of(family, *parameters):
    """Kendall's tau of an unrotated family, at the working precision."""
    knots = [0, *(mp.mpf(10) ** -k for k in (6, 4, 3, 2, 1)), 0.5]
    knots += [1 - knot for knot in knots[-2::-1]]
    if family in ("Gaussian", "StudentT"):
        return 2 * mp.asin(parameters[0]) / mp.pi
    if family == "Independence" or (family == "Frank" and not parameters[0]):
        return mp.mpf(0)
    if family == "Frank":
        size = abs(parameters[0])
        debye = mp.quad(lambda t: t * size / mp.expm1(t * size), knots)
        return mp.sign(parameters[0]) * (1 - 4 * (1 - debye) / size)
    if family == "Tawn":
        psi1, psi2, theta = parameters
        if not psi1 or not psi2:
            return mp.mpf(0)

        def integrand(t):  # t (1 - t) A''(t) / A(t), for the Pickands function A.
            if not 0 < t < 1:
                return 0
            x, y = psi1 * (1 - t), psi2 * t
            norm = (x**theta + y**theta) ** (1 / theta)
            bend = (theta - 1) * (psi1 * psi2) ** 2 * (x * y) ** (theta - 2)
            return t * (1 - t) * bend * norm ** (1 - 2 * theta) / (1 - x - y + norm)

        peak = psi1 / (psi1 + psi2)
        return mp.quad(
            integrand, [peak * k for k in knots] + [peak + (1 - peak) * k for k in knots]
        )
    return 1 + 4 * mp.quad(lambda t: _generator_ratio(family, t, *parameters), knots)


def plackett_tau(theta):
    """1 - 4 times the integral of the product of the h-functions, in double precision."""
    strong = max(theta, 1 / theta)
    nodes, weights = np.polynomial.legendre.leggauss(24)
    edges = np.concatenate([[0], 2.0 ** np.arange(-45, 0)])
    edges = np.concatenate([edges, 1 - edges[-2::-1]])
    half = np.diff(edges)[:, None] / 2
    x, w = (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
    u, gap = x[:, None], x[:, None] * x  # The triangle below the diagonal: v = u - gap.
    v, eta = u - gap, strong - 1
    root = np.sqrt(1 + 2 * eta * (u * (1 - v) + v * (1 - u)) + (eta * gap) ** 2)
    h1, h2 = (1 - (1 - 2 * v + eta * gap) / root) / 2, (1 - (1 - 2 * u - eta * gap) / root) / 2
    return np.sign(theta - 1) * (1 - 8 * w @ (u * h1 * h2) @ w)


def tau(pair):
    """Kendall's tau of a pair-copula."""
    family, parameters = type(pair).__name__, list(pair.parameters.values())
    if family == "Plackett":
        return plackett_tau(*parameters)
    with mp.workdps(25):
        value = float(tau_of(family, *map(mp.mpf, parameters)))
    return -value if pair.rotation in (90, 270) else value


def tail_dependence(pair):
    """The limits of hfunc1 + hfunc2 along the diagonal, by l'Hopital's rule."""
    family = type(pair).__name__
    if family == "Gaussian":
        return 0.0, 0.0
    with mp.workdps(30 if family == "StudentT" else 2500):
        parameters, small = _arguments(pair, 0, 0)[2:], mp.mpf(10) ** -200
        if family == "StudentT":
            return (float(2 * copula_conditional(-1 / small, -1 / small, *parameters)[1]),) * 2
        low, high = (evaluate(family, pair.rotation, t, t, *parameters) for t in (small, 1 - small))
        return float(low["hfunc1"] + low["hfunc2"]), float(2 - high["hfunc1"] - high["hfunc2"])
