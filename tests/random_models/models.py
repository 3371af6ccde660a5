"""A random BUGS model, with its posterior by importance sampling from the prior.

A seed gives one small model. Between them the models reach every rewrite: sums over flags and labels,
series, censoring and truncation, conjugate forms, rescaled hierarchies, observed sums and multivariate nodes.
"""

import collections
import itertools

import numpy as np
from scipy import special, stats

PLATE = 3
PARTICLES = 30_000
LEAST_ESS = 600

# A formula's text, and its value for each particle (rows) and element (columns).
Term = collections.namedtuple("Term", "text value")
Node = collections.namedtuple("Node", "name kind value")

# name: the kind of its values, the kinds of its arguments, and scipy's family with its arguments
FAMILIES = {
    "dnorm": ("real", "real positive", lambda m, t: (stats.norm, m, t**-0.5)),
    "dt": ("real", "real positive degrees", lambda m, t, k: (stats.t, k, m, t**-0.5)),
    "dlogis": ("real", "real positive", lambda m, t: (stats.logistic, m, 1 / t)),
    "ddexp": ("real", "real positive", lambda m, t: (stats.laplace, m, 1 / t)),
    "dunif": ("real", "below above", lambda a, b: (stats.uniform, a, b - a)),
    "dgamma": ("positive", "shape positive", lambda r, l: (stats.gamma, r, 0, 1 / l)),
    "dexp": ("positive", "positive", lambda l: (stats.expon, 0, 1 / l)),
    "dlnorm": ("positive", "real shape", lambda m, t: (stats.lognorm, t**-0.5, 0, np.exp(m))),
    "dweib": ("positive", "shape positive", lambda v, l: (stats.weibull_min, v, 0, l ** (-1 / v))),
    "dbeta": ("chance", "shape shape", lambda a, b: (stats.beta, a, b)),
    "dbern": ("flag", "chance", lambda p: (stats.bernoulli, p)),
    "dbin": ("count", "chance trials", lambda p, n: (stats.binom, n.astype(int), p)),
    "dpois": ("count", "positive", lambda l: (stats.poisson, l)),
    "dnegbin": ("count", "chance shape", lambda p, r: (stats.nbinom, r, p)),
}
NAMES = list(FAMILIES) + ["dnorm"] * 4 + ["dbern", "dgamma", "dpois", "dbin"]


class Model:
    """Writes a model and simulates it. Every draw comes from the seed."""

    def __init__(self, seed, in_range):
        self.choices = np.random.default_rng([seed, 0])
        self.noise = np.random.default_rng([seed, 1])
        self.in_range = in_range
        self.lines, self.data, self.nodes = [], {}, []
        self.ln_weight = np.zeros(PARTICLES)
        self.deviance = np.zeros(PARTICLES)
        for number in range(self.choices.integers(2, 6)):
            self.latent(f"x{number}")
        for number in range(self.choices.integers(1, 4)):
            special_forms = [self.thinned_count, self.observed_sum, self.observed_vector, self.observed_counts]
            (self.pick(special_forms) if self.happens(0.3) else self.observed)(f"y{number}")
        self.latent("next")

    def pick(self, items):
        return items[self.choices.integers(len(items))]

    def happens(self, chance):
        return self.choices.random() < chance

    def number(self, low, high, digits=2):
        value = round(self.choices.uniform(low, high), digits)
        return Term(f"{value:g}" if value >= 0 else f"({value:g})", np.full((1, 1), value))

    def read(self, kinds, plate):
        """A reference to an earlier node of one of these kinds, if there is one."""
        nodes = [node for node in self.nodes if node.kind in kinds.split()]
        if not nodes:
            return None
        name, _, value = self.pick(nodes)
        if value.shape[1] == 1:
            return Term(name, value)
        if plate and self.happens(0.7):
            return Term(f"{name}[i]", value)
        label = self.read("label", plate) if "label" not in kinds else None
        if label and self.happens(0.8):
            return Term(f"{name}[{label.text}]", np.take_along_axis(value, label.value.astype(int) - 1, axis=1))
        flag = self.read("flag", plate) if "flag" not in kinds and "label" not in kinds else None
        if flag and self.happens(0.7):
            chosen = np.take_along_axis(value, flag.value.astype(int), axis=1)
            return Term(f"{name}[{flag.text} + 1]", chosen)
        return Term(f"{name}[2]", value[:, 1:2])

    def formula(self, kind, plate, depth=2):
        def build(text, function, *kinds):
            terms = [self.formula(each, plate, depth - 1) for each in kinds]
            texts, values = zip(*terms)
            return Term(text.format(*texts), function(*values))

        if kind == "degrees":
            return self.number(3, 8, 0)
        if kind == "trials":
            return self.happens(0.6) and self.read("count flag", plate) or self.number(2, 15, 0)
        if kind == "shape":
            if self.happens(0.6):
                return self.number(1, 4)
            return build("(1 + {})", lambda a: 1 + a, "positive")
        if kind in ("below", "above"):
            if kind == "below":
                return build("(-0.3 - {})", lambda a: -0.3 - a, "positive")
            return build("(0.3 + {})", lambda a: 0.3 + a, "positive")
        if kind == "flag":
            return self.read("flag", plate) or build("step({})", lambda a: 1.0 * (a >= 0), "real")
        if depth <= 0 or self.happens(0.45):
            kinds = {"real": "real real chance flag", "positive": "positive chance", "chance": "chance"}
            limits = {"real": (-1, 1), "positive": (0.5, 3), "chance": (0.2, 0.8)}
            return self.happens(0.85) and self.read(kinds[kind], plate) or self.number(*limits[kind])
        count = self.read("count", plate)
        if count and self.happens(0.3) and kind != "chance":
            return Term(f"(0.5 + {count.text} / 4)", 0.5 + count.value / 4)
        rules = {
            "real": [
                ("({} + {})", np.add, "real", "real"),
                ("({} - 0.5 * {})", lambda a, b: a - 0.5 * b, "real", "real"),
                ("{} * {}", np.multiply, "real", "real"),
                ("{} * {}", np.multiply, "flag", "real"),
                ("log({})", np.log, "positive"),
                ("({} / ({}))", np.divide, "real", "shape"),
                ("max({}, {})", np.maximum, "real", "real"),
                ("ifelse({}, {}, {})", np.where, "flag", "real", "real"),
                ("step({0}) * pow({0}, 1.5)", lambda a: np.maximum(a, 0) ** 1.5, "real"),
                ("(pow({}, 2) - 1)", lambda a: a**2 - 1, "real"),
            ],
            "positive": [
                ("exp(0.5 * {})", lambda a: np.exp(0.5 * a), "real"),
                ("{} * {}", np.multiply, "positive", "positive"),
                ("({} + {})", np.add, "positive", "positive"),
                ("pow({}, -2)", lambda a: a**-2, "shape"),
                ("sqrt({})", np.sqrt, "positive"),
                ("pow({}, {})", np.power, "positive", "chance"),
                ("(0.2 + abs({}))", lambda a: 0.2 + abs(a), "real"),
                ("(0.3 + {} * {})", lambda a, b: 0.3 + a * b, "flag", "positive"),
            ],
            "chance": [
                ("ilogit({})", special.expit, "real"),
                ("phi(0.5 * {})", lambda a: special.ndtr(0.5 * a), "real"),
                ("(1 - exp(-{}))", lambda a: -np.expm1(-a), "positive"),
                ("{} * {}", np.multiply, "chance", "chance"),
                ("(1 - {})", lambda a: 1 - a, "chance"),
                ("(0.1 + 0.8 * {})", lambda a: 0.1 + 0.8 * a, "flag"),
                ("max(0.05, min(0.95, {}))", lambda a: np.clip(a, 0.05, 0.95), "positive"),
            ],
        }
        return build(*self.pick(rules[kind]))

    def law(self, plate, observed):
        name = self.pick(NAMES)
        kind, kinds, convert = FAMILIES[name]
        terms = [self.formula(each, plate) for each in kinds.split()]
        if observed and name in ("dpois", "dbin", "dbern"):
            flag, real = self.read("flag", plate), self.read("real", plate)
            if flag and self.happens(0.3):
                terms[0] = Term(f"{flag.text} * {terms[0].text}", flag.value * terms[0].value)
            elif real and self.happens(0.25) and not self.in_range:
                terms[0] = Term(f"{terms[0].text} + 0.3 * {real.text}", terms[0].value + 0.3 * real.value)
        family, *arguments = convert(*(term.value for term in terms))
        shape = (PARTICLES, PLATE if plate else 1)
        arguments = [np.broadcast_to(argument, shape) for argument in arguments]
        legal = ~np.isnan(family.support(*arguments)[0])
        legal &= np.all([np.isfinite(argument) & (abs(argument) < 1e9) for argument in arguments], axis=0)
        if name == "dnegbin":
            legal &= arguments[1] > 1e-7
        first = tuple(np.argwhere(legal)[0])
        arguments = [np.where(legal, argument, argument[first]) for argument in arguments]
        self.ln_weight[~legal.all(axis=1)] = -np.inf
        value = family.rvs(*arguments, random_state=self.noise).astype(float)
        return kind, f"{name}({', '.join(term.text for term in terms)})", family, arguments, value

    def limits(self, kind, value, may_be_unknown):
        """Text, and the least and greatest value allowed."""
        end = may_be_unknown and self.happens(0.4) and self.read(kind, value.shape[1] > 1)
        if end:
            return self.pick([(f"({end.text}, )", end.value, np.inf), (f"(, {end.text})", -np.inf, end.value)])
        digits = 0 if kind == "count" else 3
        low, high = (round(float(end), digits) for end in np.quantile(value[:2000], [0.2, 0.85]))
        side = self.pick(["lower", "upper", "both"])
        if side == "lower" or low == high:
            return f"({low:g}, )", low, np.inf
        return (f"(, {high:g})", -np.inf, high) if side == "upper" else (f"({low:g}, {high:g})", low, high)

    @staticmethod
    def ln_mass(kind, family, arguments, low, high):
        below = low - (kind == "count")
        lower_tails = family.cdf(high, *arguments) - family.cdf(below, *arguments)
        upper_tails = family.sf(below, *arguments) - family.sf(high, *arguments)
        return np.log(np.where(lower_tails > 1e-6, lower_tails, np.maximum(lower_tails, upper_tails)))

    def state(self, name, plate, right):
        self.lines.append(f"for (i in 1:{PLATE}) {{ {name}[i] {right} }}" if plate else f"{name} {right}")

    def walk(self, name):
        precision, slope = self.formula("shape", False), self.pick([1, 1, 0.6])
        value = self.noise.normal(size=(PARTICLES, PLATE))
        for step in range(1, PLATE):
            value[:, step] = slope * value[:, step - 1] + value[:, step] / np.sqrt(precision.value[:, 0])
        self.lines.append(f"{name}[1] ~ dnorm(0, 1)")
        self.lines.append(f"for (i in 2:{PLATE}) {{ {name}[i] ~ dnorm({slope} * {name}[i - 1], {precision.text}) }}")
        self.nodes.append(Node(name, "real", value))

    def labels(self, name, plate):
        weights = self.noise.dirichlet([2, 1, 1], PARTICLES)
        uniform = self.noise.random((PARTICLES, PLATE if plate else 1, 1))
        self.lines.append(f"{name}.w[1:3] ~ ddirich(c(2, 1, 1))")
        self.state(name, plate, f"~ dcat({name}.w[])")
        self.nodes.append(Node(f"{name}.w", "chance", weights))
        self.nodes.append(Node(name, "label", 1 + (uniform > weights.cumsum(axis=1)[:, None, :2]).sum(axis=2)))

    def latent(self, name):
        plate = self.happens(0.4)
        if self.happens(0.12):
            return self.labels(name, plate)
        if plate and self.happens(0.2):
            return self.walk(name)
        if self.happens(0.12):
            return self.pick([self.latent_vector, self.latent_vector, self.latent_counts])(name)
        kind, text, family, arguments, value = self.law(plate, False)
        if kind != "flag" and name != "next" and self.happens(0.2):
            bound, low, high = self.limits(kind, value, False)
            ln_mass = self.ln_mass(kind, family, arguments, low, high)
            # Particles seldom meet such limits, and weigh much when they do, so the reference would miss them.
            if np.mean(np.broadcast_to(ln_mass, value.shape).sum(axis=1) < -7) > 0.005:
                raise ValueError("a truncation is too severe for importance sampling")
            self.ln_weight += np.where((value >= low) & (value <= high), -ln_mass, -np.inf).sum(axis=1)
            text += " T" + bound
        self.state(name, plate, "~ " + text)
        self.nodes.append(Node(name, kind, value))

    def observed(self, name):
        plate = self.happens(0.7)
        kind, text, family, arguments, value = self.law(plate, True)
        style = "plain" if kind == "flag" else self.pick(["plain"] * 4 + ["T", "C", "dinterval"])
        low, high, ln_mass = -np.inf, np.inf, 0
        if style in ("C", "T"):
            bound, low, high = self.limits(kind, value, True)
            ln_mass = self.ln_mass(kind, family, arguments, low, high)
            text += f" {style}{bound}"
        self.state(name, plate, "~ " + text)
        inside = ((value >= low) & (value <= high)).all(axis=1)
        if style == "C":
            self.ln_weight[~inside] = -np.inf
            self.deviance -= 2 * ln_mass.sum(axis=1)
            return self.nodes.append(Node(name, "result", value))
        truth = value[np.flatnonzero(inside & np.isfinite(self.ln_weight))[0]]
        if style == "dinterval":
            cut = round(float(np.median(value[:2000])), self.pick([0, 2]) if kind == "count" else 2)
            self.state(f"{name}.above", plate, f"~ dinterval({name}{'[i]' * plate}, {cut:g})")
            self.data[f"{name}.above"] = 1.0 * (truth > cut)
            self.ln_weight[((value > cut) != (truth > cut)).any(axis=1)] = -np.inf
            return self.nodes.append(Node(name, "result", value))
        density = (family.logpmf if kind in ("flag", "count") else family.logpdf)(truth, *arguments) - ln_mass
        density = np.where((truth >= low) & (truth <= high), density, -np.inf)
        if plate and style == "plain" and " + 0.3 * " not in text and self.happens(0.3):
            truth, density = np.append(truth[:-1], np.nan), density[:, :-1]
            self.nodes.append(Node(f"{name}[{PLATE}]", "result", value[:, -1:]))
        self.data[name] = truth
        self.ln_weight += density.sum(axis=1)
        self.deviance -= 2 * density.sum(axis=1)

    def column(self, kind):
        """A scalar formula, and its value for each particle."""
        text, value = self.formula(kind, False)
        return text, np.broadcast_to(value[:, 0], PARTICLES)

    def possible_particle(self):
        return np.flatnonzero(np.isfinite(self.ln_weight))[0]

    def add_likelihood(self, density):
        self.ln_weight += density
        self.deviance -= 2 * density

    def normal_vector(self, name):
        """States a `dmnorm`, and returns each particle's mean, precision and draw."""
        means = [self.column("real") for _ in range(PLATE)]
        self.lines += [f"{name}.m[{place + 1}] <- {text}" for place, (text, _) in enumerate(means)]
        shape = np.array([[2, -0.8, 0.3], [-0.8, 1.5, 0.4], [0.3, 0.4, 1]])
        self.data[f"{name}.R"] = shape
        if self.happens(0.4):
            self.lines.append(f"{name}.T[1:3, 1:3] ~ dwish({name}.R[, ], 7)")
            precision = stats.wishart.rvs(7, np.linalg.inv(shape), PARTICLES, random_state=self.noise)
            self.nodes.append(Node(f"{name}.T[1, 2]", "result", precision[:, 0, 1:2]))
        else:
            text, scale = self.column("shape")
            self.lines.append(f"for (i in 1:3) {{ for (j in 1:3) {{ {name}.T[i, j] <- {text} * {name}.R[i, j] }} }}")
            precision = np.nan_to_num(scale, nan=1, posinf=1)[:, None, None] * shape
        self.lines.append(f"{name}[1:3] ~ dmnorm({name}.m[], {name}.T[, ])")
        mean = np.stack([value for _, value in means], axis=1)
        factor = np.linalg.cholesky(np.linalg.inv(precision))
        return mean, precision, mean + (factor @ self.noise.normal(size=(PARTICLES, PLATE, 1)))[..., 0]

    def latent_vector(self, name):
        self.nodes.append(Node(name, "real", self.normal_vector(name)[2]))

    def observed_vector(self, name):
        mean, precision, value = self.normal_vector(name)
        truth, seen = value[self.possible_particle()].copy(), self.pick([3, 3, 2])
        covariance, gap = np.linalg.inv(precision)[:, :seen, :seen], (truth - mean)[:, :seen, None]
        quadratic = (gap * np.linalg.solve(covariance, gap)).sum(axis=(1, 2))
        self.add_likelihood(-0.5 * (quadratic + np.linalg.slogdet(2 * np.pi * covariance)[1]))
        truth[seen:] = np.nan
        self.data[name] = truth

    def multinomial(self, name):
        weights = self.noise.dirichlet([2, 1, 1.5], PARTICLES)
        self.lines += [f"{name}.w[1:3] ~ ddirich(c(2, 1, 1.5))", f"{name}[1:3] ~ dmulti({name}.w[], 5)"]
        self.nodes.append(Node(f"{name}.w", "chance", weights))
        return weights, self.noise.multinomial(5, weights).astype(float)

    def latent_counts(self, name):
        self.nodes.append(Node(name, "count", self.multinomial(name)[1]))

    def observed_counts(self, name):
        weights, value = self.multinomial(name)
        self.data[name] = value[0]
        self.add_likelihood(special.gammaln(6) + (value[0] * np.log(weights) - special.gammaln(value[0] + 1)).sum(1))

    def poisson(self, name):
        text, rate = self.column("positive")
        self.lines.append(f"{name} ~ dpois(2 * {text})")
        value = self.noise.poisson(np.clip(np.nan_to_num(2 * rate), 0, 1e9)).astype(float)
        self.nodes.append(Node(name, "result", value[:, None]))
        return value

    def thinned_count(self, name):
        """An N-mixture, whose detection may be certain."""
        count = self.poisson(f"{name}.N")
        text, chance = self.column("positive" if self.happens(0.3) else "chance")
        chance = np.minimum(1, chance)
        self.state(name, True, f"~ dbin(min(1, {text}), {name}.N)")
        particle = self.possible_particle()
        self.data[name] = self.noise.binomial(int(count[particle]), chance[particle], PLATE).astype(float)
        self.add_likelihood(stats.binom.logpmf(self.data[name], count[:, None], chance[:, None]).sum(axis=1))

    def observed_sum(self, name):
        first, second = self.pick([(1, 1), (1, 2), (2, 3)])
        total = first * self.poisson(f"{name}.a") + second * self.poisson(f"{name}.b")
        self.lines.append(f"{name} ~ dsum({first} * {name}.a, {second} * {name}.b)")
        self.data[name] = total[self.possible_particle()][None]
        self.ln_weight[total != self.data[name]] = -np.inf

    def data_as_json(self):
        def plain(value):
            return [plain(item) for item in value] if value.ndim else None if np.isnan(value) else float(value)

        return {name: plain(value if value.size > 1 else value[0]) for name, value in self.data.items()}

    def quantities(self):
        """Bounded functions of the unknowns, so that every mean has a standard error."""
        terms = [Term(f"{name}[1]" if value.shape[1] > 1 else name, value[:, 0]) for name, _, value in self.nodes]
        terms += [Term(f"{a.text} * {b.text}", a.value * b.value) for a, b in itertools.pairwise(terms)]
        return [Term(f"arctan({text})", np.arctan(value)) for text, value in terms]

    def text(self):
        checks = [f"q[{place + 1}] <- {term.text}" for place, term in enumerate(self.quantities())]
        return "model {\n" + "".join(f"  {line}\n" for line in self.lines + checks) + "}\n"

    def reference(self):
        """Each quantity's mean, standard deviation and standard error; None if the weights are too uneven."""
        kept = np.isfinite(self.ln_weight)
        weight = np.exp(self.ln_weight[kept] - self.ln_weight[kept].max())
        weight /= weight.sum()
        if 1 / (weight @ weight) < LEAST_ESS:
            return None
        values = {f"q[{place + 1}]": term.value for place, term in enumerate(self.quantities())}
        if self.deviance.any():
            values["deviance"] = self.deviance
        figures = {}
        for name, value in values.items():
            mean = weight @ value[kept]
            squares = (value[kept] - mean) ** 2
            figures[name] = mean, np.sqrt(weight @ squares), np.sqrt(weight**2 @ squares)
        return figures
