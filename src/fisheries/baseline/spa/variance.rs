//! Variance functions and their quasi-likelihood deviances.

use crate::expression::Expr;

/// How an observation's variance grows with its mean, up to the dispersion phi.
#[derive(Clone, Copy)]
pub enum Variance<'g> {
    /// v = theta mu + (1 - theta) mu²
    Quadratic { theta: Expr<'g> },
    /// v = mu^k
    Power(f64),
}

impl<'g> Variance<'g> {
    pub fn at(self, mean: Expr<'g>) -> Expr<'g> {
        match self {
            Self::Quadratic { theta } => theta * mean + (1.0 - theta) * mean.square(),
            Self::Power(power) => mean.pow(power),
        }
    }

    /// Twice the integral of (r - u) / v(u) from the mean to the observation r.
    pub fn deviance(self, observed: f64, mean: Expr<'g>) -> Expr<'g> {
        let r = observed;
        let r_log_ratio = if r > 0.0 {
            r * (r.ln() - mean.ln())
        } else {
            mean.builder().constant(0.0)
        };
        match self {
            Self::Quadratic { theta } => {
                let b = 1.0 - theta;
                // Arranged so that nothing large cancels as theta nears 0 or 1.
                let gap = (mean - r) / (theta + b * r);
                let first = (b * gap).ln_1p() / b;
                if r > 0.0 {
                    2.0 * (first + r * (-theta * gap / mean).ln_1p() / theta)
                } else {
                    2.0 * first
                }
            }
            Self::Power(0.0) => (r - mean).square(),
            Self::Power(1.0) => 2.0 * (r_log_ratio + mean - r),
            Self::Power(2.0) => 2.0 * (r / mean - 1.0 - (r.ln() - mean.ln())),
            Self::Power(k) => {
                2.0 * (r.powf(2.0 - k) / ((1.0 - k) * (2.0 - k))
                    - r * mean.pow(1.0 - k) / (1.0 - k)
                    + mean.pow(2.0 - k) / (2.0 - k))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::expression::Builder;

    #[test]
    fn deviances_match_their_integrals() {
        let builder = Builder::new();
        let cases = [
            (
                Variance::Quadratic {
                    theta: builder.constant(0.753),
                },
                0.638325298,
            ),
            (Variance::Power(0.0), 1.69),
            (Variance::Power(1.0), 0.807904226),
            (Variance::Power(1.5), 0.56253533),
            (Variance::Power(2.0), 0.393443689),
        ];
        for (variance, integral) in cases {
            let deviance = variance
                .deviance(3.0, builder.constant(1.7))
                .as_constant()
                .unwrap();
            assert!(
                (deviance - integral).abs() < 1e-8,
                "{deviance} is not {integral}"
            );
        }
    }
}
