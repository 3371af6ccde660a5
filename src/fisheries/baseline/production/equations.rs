//! Logistic biomass through one year, in an annual step or in continuous time.
//!
//! The continuous form is that of ASPIC (Prager 1994).

use crate::expression::{Expr, Special};

/// If this F cannot take a year's catch, the year goes on with it.
pub const LARGEST_F: f64 = 4.0;
/// The annual step cannot take biomass below this share of K. It serves the search only.
pub const LEAST_DEPLETION: f64 = 1e-6;
/// Nearer 0 than this, (e^α - 1) / α is taken from its series.
const SMALL_RATE: f64 = 1e-6;

#[derive(Clone, Copy, PartialEq)]
pub enum Time {
    Annual,
    Continuous,
}

#[derive(Clone, Copy)]
pub struct Logistic<'g> {
    pub time: Time,
    pub r: Expr<'g>,
    pub k: Expr<'g>,
}

#[derive(Clone, Copy)]
pub struct Year<'g> {
    /// At the start of the year.
    pub biomass: Expr<'g>,
    pub f: Expr<'g>,
    /// The biomass that F and the indices act on: the year's mean, or in annual steps its first.
    pub fished: Expr<'g>,
    pub next: Expr<'g>,
}

impl<'g> Logistic<'g> {
    pub fn at_f(self, biomass: Expr<'g>, f: Expr<'g>) -> Year<'g> {
        let Self { time, r, k } = self;
        if time == Time::Annual {
            // B[t+1] = B + r B (1 - B/K) - C
            let next = (biomass * (1.0 + r * (1.0 - biomass / k) - f)).max(LEAST_DEPLETION * k);
            return Year {
                biomass,
                f,
                fished: biomass,
                next,
            };
        }
        // dB/dt = α B - β B², so B[t+1] = B e^α / (1 + β B g) and the mean is ln(1 + β B g) / β.
        let (alpha, beta) = (r - f, r / k);
        let is_small = (SMALL_RATE - alpha.abs()).step();
        let g = r.builder().select(
            is_small,
            1.0 + alpha / 2.0,
            alpha.exp_m1() / (alpha + is_small),
        );
        let crowding = beta * biomass * g;
        Year {
            biomass,
            f,
            fished: crowding.ln_1p() / beta,
            next: biomass * alpha.exp() / (1.0 + crowding),
        }
    }

    pub fn with_catch(self, biomass: Expr<'g>, catch: f64) -> Year<'g> {
        let builder = biomass.builder();
        let f = match self.time {
            Time::Annual => catch / biomass,
            Time::Continuous => builder.special(
                &F_FOR_CATCH,
                &[biomass, self.r, self.r / self.k, builder.constant(catch)],
            ),
        };
        self.at_f(biomass, f)
    }
}

/// The root of F A(F) = C, given B, r, β and C, with its slopes by the implicit function theorem.
static F_FOR_CATCH: Special = Special {
    name: "F for a catch",
    value: |arguments| {
        let catch = arguments[3];
        let mut f = (catch / arguments[0]).min(LARGEST_F);
        // The catch is concave in F, so Newton's steps rise to the root after at most one overshoot.
        for _ in 0..50 {
            let (mean, slopes) = mean_biomass(arguments, f);
            let next = (f - (f * mean - catch) / (mean - f * slopes[1])).clamp(0.0, LARGEST_F);
            // Convergence is quadratic, so the error left after this step is below 1e-14.
            if (next - f).abs() <= 1e-8 * next {
                return next;
            }
            f = next;
        }
        f64::NAN
    },
    derivative: |arguments, index, f| {
        let (mean, slopes) = mean_biomass(arguments, f);
        let moves_catch = slopes.get(index).map_or(-1.0, |slope| f * slope);
        Some(if f < LARGEST_F {
            -moves_catch / (mean - f * slopes[1])
        } else {
            0.0
        })
    },
};

/// A year's mean biomass A, and its slopes in B, r and β. Its slope in F is minus that in r.
fn mean_biomass(arguments: &[f64], f: f64) -> (f64, [f64; 3]) {
    let (biomass, alpha, beta) = (arguments[0], arguments[1] - f, arguments[2]);
    let (g, g_slope) = if alpha.abs() <= SMALL_RATE {
        (1.0 + alpha / 2.0, 0.5)
    } else {
        let g = alpha.exp_m1() / alpha;
        (g, g + (1.0 - g) / alpha)
    };
    let crowding = beta * biomass * g;
    let (mean, damping) = (crowding.ln_1p() / beta, 1.0 / (1.0 + crowding));
    (
        mean,
        [
            g * damping,
            biomass * g_slope * damping,
            (biomass * g * damping - mean) / beta,
        ],
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::expression::Builder;
    use crate::expression::Domain;
    use crate::fisheries::baseline::estimation::Formulas;

    #[test]
    fn a_continuous_year_takes_its_catch_and_has_exact_slopes() {
        let builder = Builder::new();
        let [biomass, r, k] = [0, 1, 2].map(|input| builder.input(input, Domain::REAL));
        let year = Logistic {
            time: Time::Continuous,
            r,
            k,
        }
        .with_catch(biomass, 40.0);
        let mut formulas = Formulas::compile(&builder, &[year.next, year.f * year.fished]);
        for point in [[100.0, 0.4, 300.0], [45.0, 0.1, 60.0], [900.0, 1.5, 500.0]] {
            assert!((formulas.evaluate(&point)[1] / 40.0 - 1.0).abs() < 1e-12);
            let mut slopes = [0.0; 3];
            formulas.gradient(0, &mut slopes);
            for input in 0..3 {
                let [below, above] = [-1e-6, 1e-6].map(|step| {
                    let mut moved = point;
                    moved[input] *= 1.0 + step;
                    formulas.evaluate(&moved)[0]
                });
                assert!(
                    ((above - below) / (2e-6 * point[input] * slopes[input]) - 1.0).abs() < 1e-6
                );
            }
        }
    }

    #[test]
    fn fishing_at_the_growth_rate_is_no_special_case() {
        let builder = Builder::new();
        let model = Logistic {
            time: Time::Continuous,
            r: builder.constant(0.4),
            k: builder.constant(200.0),
        };
        let next = model
            .at_f(builder.constant(100.0), model.r)
            .next
            .as_constant()
            .unwrap();
        assert!((next - 100.0 / 1.2).abs() < 1e-12);
    }
}
