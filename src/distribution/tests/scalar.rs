//! For scalars: density, CDF, quantiles and draws must agree, in the far tails too.

use super::{
    Case, INFINITY, NO_LIMITS, assert_gradient, assert_near, cases, compiled, constants,
    is_impossible, number, rng,
};
use crate::distribution::random::uniform;
use crate::expression::{Builder, Expr};
use crate::math::incomplete::Tails;
use crate::math::quadrature::integrate;
use crate::math::special::ln_add_exp;

/// The logs of the tail probabilities at which the support is cut. The first is below the least double.
const LEVELS: [f64; 7] = [-900.0, -300.0, -80.0, -30.0, -12.0, -4.0, -1.0];

fn scalar_cases() -> impl Iterator<Item = Case> {
    cases().filter(|case| case.entry.rank == 0)
}

impl Case {
    fn ends(&self) -> (f64, f64) {
        (
            self.entry.quantile(0.0, &self.arguments),
            self.entry.quantile(1.0, &self.arguments),
        )
    }

    /// Ascending points from tail to tail, each with the tails it should have, as far as doubles resolve them.
    fn cuts(&self) -> Vec<(f64, Tails)> {
        let levels = LEVELS
            .map(Tails::from_lower)
            .into_iter()
            .chain(LEVELS.map(Tails::from_upper).into_iter().rev());
        let mut cuts: Vec<_> = levels
            .map(|tails| (self.entry.invert(tails, &self.arguments), tails))
            .collect();
        assert!(
            cuts.is_sorted_by(|a, b| a.0 <= b.0 + 1e-12 * b.0.abs()),
            "{}: {cuts:?}",
            self.text
        );
        let is_clear =
            |x: f64, end: f64| end.is_infinite() || (x - end).abs() > (1e-6 * end.abs()).max(1e-60);
        let (lower, upper) = self.ends();
        cuts.retain(|&(x, _)| match self.entry.discrete {
            true => x < 1e4,
            false => is_clear(x, lower) && is_clear(x, upper) && x.abs() < 1e60,
        });
        cuts.dedup_by_key(|cut| cut.0);
        cuts
    }

    /// The log mass of a < X ≤ b, from the density alone.
    fn mass(&self, a: f64, b: f64) -> f64 {
        if self.entry.discrete {
            return (a as i64 + 1..=b as i64)
                .map(|x| self.density(&[x as f64]))
                .fold(-INFINITY, ln_add_exp);
        }
        // On the scale of arcsinh(x/unit), a tail that spans many orders of magnitude is short.
        let unit = a.abs().min(b.abs()).max(1e-300);
        let ln_integrand = |y: f64| self.density(&[unit * y.sinh()]) + (unit * y.cosh()).ln();
        let (from, to) = ((a / unit).asinh(), (b / unit).asinh());
        let height = ln_integrand(from).max(ln_integrand(to));
        height
            + integrate(
                &mut |y| (ln_integrand(y) - height).exp(),
                from,
                to,
                1e-9,
                &mut Vec::new(),
            )
            .ln()
    }

    /// The least value above `x`.
    fn after(&self, x: f64) -> f64 {
        x + f64::from(self.entry.discrete)
    }

    /// Checks draws between limits against the CDF by the Kolmogorov–Smirnov distance.
    fn assert_draws(&self, limits: (f64, f64), count: usize) {
        let (mut rng, whole) = (rng(), self.probability(limits.0, limits.1));
        let cdf = |x: f64| {
            if x < limits.0 {
                0.0
            } else {
                (self.probability(limits.0, x) - whole).exp()
            }
        };
        let mut share = |_| {
            let x = self.draw(&mut rng, limits)[0];
            assert!(
                (limits.0..=limits.1).contains(&x) && (!self.entry.discrete || x.fract() == 0.0),
                "{}: {x}",
                self.text
            );
            let top = cdf(x);
            // A uniform point within a step makes a discrete CDF uniform too.
            if self.entry.discrete {
                top - uniform(&mut rng) * (top - cdf(x - 1.0))
            } else {
                top
            }
        };
        let mut shares: Vec<f64> = (0..count).map(&mut share).collect();
        shares.sort_by(f64::total_cmp);
        // The bound is passed by chance about once in 100,000 times.
        let bound = 2.5 / (count as f64).sqrt();
        for (index, share) in shares.iter().enumerate() {
            assert!(
                (share - (index as f64 + 0.5) / count as f64).abs() < bound,
                "{} in {limits:?}: draw {index} is at {share}",
                self.text
            );
        }
    }
}

#[test]
fn the_density_integrates_to_the_cdf_and_to_one() {
    for case in scalar_cases() {
        let cuts = case.cuts();
        let (first, last) = (cuts[0].0, cuts[cuts.len() - 1].0);
        let mut total = case.probability(-INFINITY, first).exp()
            + case.probability(case.after(last), INFINITY).exp();
        for pair in cuts.windows(2) {
            let (a, b) = (pair[0].0, pair[1].0);
            let mass = case.mass(a, b);
            assert_near(
                case.probability(case.after(a), b),
                mass,
                1e-8,
                format!("{} from {a} to {b}", case.text),
            );
            total += mass.exp();
        }
        assert_near(total, 1.0, 1e-8, &case.text);
    }
}

#[test]
fn quantiles_invert_the_cdf() {
    for case in scalar_cases() {
        let cuts = case.cuts();
        assert!(
            cuts.len() >= if case.entry.discrete { 2 } else { 6 },
            "{}: {cuts:?}",
            case.text
        );
        for (x, tails) in cuts {
            let what = format!("{} at {x}", case.text);
            let (lower, upper) = (
                case.probability(-INFINITY, x),
                case.probability(case.after(x), INFINITY),
            );
            if case.entry.discrete {
                assert!(
                    lower >= tails.lower - 1e-12 && upper <= tails.upper + 1e-12,
                    "{what}"
                );
                assert!(
                    case.probability(-INFINITY, x - 1.0) < tails.lower
                        || case.probability(x, INFINITY) > tails.upper,
                    "{what}"
                );
            } else {
                assert_near(lower, tails.lower, 1e-8, &what);
                assert_near(upper, tails.upper, 1e-8, &what);
            }
        }
    }
}

#[test]
fn a_value_is_found_again_from_its_rank() {
    for case in scalar_cases() {
        let cuts = case.cuts();
        let cuts = cuts
            .iter()
            .filter(|cut| cut.1.lower.min(cut.1.upper) > -50.0);
        let points: Vec<f64> = cuts.map(|cut| cut.0).collect();
        let (first, last) = (points[0], points[points.len() - 1]);
        let builder = Builder::new();
        let arguments = constants(&builder, &case.arguments);
        for limits in [[-INFINITY, INFINITY], [first, INFINITY], [first, last]] {
            let is_inside = |x: &&f64| case.entry.discrete || !limits.contains(x);
            let ends = limits.map(|limit| builder.constant(limit));
            for (&x, share) in points
                .iter()
                .filter(is_inside)
                .zip([0.01, 0.99].iter().cycle())
            {
                let [value, share] = [x, *share].map(|number| builder.constant(number));
                let rank = case.entry.rank(value, share, ends, &arguments);
                let found = number(case.entry.at_rank(rank, ends, &arguments));
                assert_near(found, x, 1e-6, format!("{} in {limits:?}", case.text));
            }
        }
    }
}

#[test]
fn draws_follow_the_cdf() {
    scalar_cases().for_each(|case| case.assert_draws(NO_LIMITS, 5000));
}

#[test]
fn draws_between_limits_follow_the_cdf_in_both_far_tails() {
    for case in scalar_cases() {
        let cuts: Vec<f64> = case.cuts().iter().map(|cut| cut.0).collect();
        let n = cuts.len();
        for limits in [
            (-INFINITY, cuts[1]),
            (cuts[n - 2], INFINITY),
            (cuts[n / 2 - 1], cuts[n / 2]),
            (cuts[n - 2], cuts[n - 1]),
        ] {
            case.assert_draws(limits, 200);
            let mut typical = [0.0];
            case.entry.typical(&case.arguments, limits, &mut typical);
            let is_inside =
                (limits.0..=limits.1).contains(&typical[0]) && case.density(&typical).is_finite();
            assert!(is_inside, "{} in {limits:?}: {typical:?}", case.text);
        }
    }
}

#[test]
fn tails_and_far_densities_have_the_slopes_of_finite_differences() {
    for case in scalar_cases() {
        // A parameter that moves an end of the support cannot be nudged while x is near that end.
        let (least, greatest) = case.ends();
        let is_roomy = |x: &f64| {
            [least, greatest]
                .iter()
                .all(|&end| (x - end).abs() > 1e-2 || case.entry.discrete)
                && x.abs() < 1e3
        };
        let cuts: Vec<f64> = case
            .cuts()
            .iter()
            .map(|cut| cut.0)
            .filter(is_roomy)
            .collect();
        for pair in [&cuts[..2], &cuts[cuts.len() - 2..]] {
            let (point, mut free) = (case.point(pair), case.smooth_arguments());
            // At x = n, a binomial's n can only move one way.
            free.retain(|&index| !(case.entry.name == "dbin" && index == 1));
            free.extend(
                [point.len() - 2, point.len() - 1]
                    .iter()
                    .filter(|_| !case.entry.discrete),
            );
            for (has_lower, has_upper) in [(true, false), (false, true), (true, true)] {
                let what = format!("{} in {pair:?}, {has_lower} {has_upper}", case.text);
                assert_gradient(
                    &|_, point| case.probability_formula(point, has_lower, has_upper),
                    &point,
                    &free,
                    &what,
                );
            }
            free.retain(|&index| index < point.len() - 1);
            for &x in pair {
                assert_gradient(
                    &|_, point| case.density_formula(point),
                    &case.point(&[x]),
                    &free,
                    &format!("{} at {x}", case.text),
                );
            }
        }
    }
}

impl Case {
    fn probability_formula<'g>(
        &self,
        point: &[Expr<'g>],
        has_lower: bool,
        has_upper: bool,
    ) -> Expr<'g> {
        let (arguments, limits) = self.split(point);
        self.entry
            .log_probability(
                has_lower.then_some(limits[0]),
                has_upper.then_some(limits[1]),
                &arguments,
            )
            .unwrap()
    }
}

#[test]
fn nothing_lies_outside_the_support() {
    for case in scalar_cases() {
        let (least, greatest) = case.ends();
        let (smooth, first) = (case.smooth_arguments(), case.point(&[]).len());
        let choices: [&dyn Fn(usize) -> bool; 4] = [
            &|_| false,
            &|index| index >= first,
            &|index| smooth.contains(&index),
            &|index| index >= first || smooth.contains(&index),
        ];
        for (choice, is_unknown) in choices.into_iter().enumerate() {
            let what = format!("{}, choice {choice}", case.text);
            for x in [least - 1.0, least - 0.25, greatest + 1.0, greatest + 2.5]
                .into_iter()
                .filter(|x| x.is_finite())
            {
                let density = compiled(
                    &|_, point| case.density_formula(point),
                    &case.point(&[x]),
                    is_unknown,
                )
                .0;
                assert!(is_impossible(density), "{what} at {x}: {density}");
                assert!(
                    case.entry.explain(&[x], &case.arguments).is_some(),
                    "{what} at {x}"
                );
            }
            // Limits beyond the support must act as if they were at its ends.
            let x = case.x[0];
            for (limits, expected) in [
                ([least - 1.0, x], case.probability(-INFINITY, x)),
                ([x, greatest + 1.0], case.probability(x, INFINITY)),
            ] {
                if limits.iter().all(|limit| limit.is_finite()) {
                    let (value, gradient) = compiled(
                        &|_, point| case.probability_formula(point, true, true),
                        &case.point(&limits),
                        is_unknown,
                    );
                    assert_near(value, expected, 1e-9, format!("{what} in {limits:?}"));
                    assert!(
                        gradient.iter().all(|slope| slope.is_finite()),
                        "{what} in {limits:?}: {gradient:?}"
                    );
                }
            }
        }
    }
}
