//! Maps between unconstrained coordinates and a node's support.

use crate::expression::{Builder, Expr};

/// Measured from a limit further out than this, a value near 0 would have too few digits left. Such a
/// limit often stands for infinity, which BUGS cannot write.
const FAR: f64 = 1e6;

/// The logit or logarithm for far limits on either side of 0, shifted and stretched to be the identity at 0.
#[derive(Clone, Copy)]
struct AboutZero {
    /// The reciprocal of each limit's distance from 0.
    below: f64,
    above: f64,
}

impl AboutZero {
    /// `None` unless there is a limit, and each is far.
    fn of(lower: Option<Expr>, upper: Option<Expr>) -> Option<Self> {
        let nearness = |limit: Option<Expr>, sign: f64| match limit {
            None => Some(0.0),
            Some(limit) => Some(1.0 / far_distance(limit, sign)?),
        };
        let (below, above) = (nearness(lower, -1.0)?, nearness(upper, 1.0)?);
        (below + above > 0.0).then_some(Self { below, above })
    }

    fn constrain(self, free: Expr<'_>) -> (Expr<'_>, Expr<'_>) {
        let nearness = self.below + self.above;
        let logit = free * nearness;
        let divisor = (self.above / nearness) * logit.exp() + self.below / nearness;
        let value = logit.exp_m1() / divisor / nearness;
        (value, logit - 2.0 * divisor.ln())
    }

    fn unconstrain(self, x: Expr<'_>) -> Expr<'_> {
        ((x * self.below).ln_1p() - (x * -self.above).ln_1p()) / (self.below + self.above)
    }
}

/// The distance from 0 of a fixed limit that lies far out on the side of this sign.
fn far_distance(limit: Expr, sign: f64) -> Option<f64> {
    Some(sign * limit.as_constant()?).filter(|&distance| distance > FAR)
}

/// The set that some unknown elements range over.
pub enum Shape<'g> {
    Scalar {
        lower: Option<Expr<'g>>,
        upper: Option<Expr<'g>>,
    },
    Simplex,
    SumToZero,
    /// A square matrix, row by row.
    PositiveDefinite,
    /// Elements held at zero.
    Zero,
}

impl<'g> Shape<'g> {
    pub fn dimension(&self, elements: usize) -> usize {
        match self {
            Self::Scalar { .. } => 1,
            Self::Simplex | Self::SumToZero => elements - 1,
            Self::PositiveDefinite => (elements + elements.isqrt()) / 2,
            Self::Zero => 0,
        }
    }

    /// The elements at these coordinates, and the log Jacobian up to a constant.
    pub fn constrain(
        &self,
        builder: &'g Builder,
        free: &[Expr<'g>],
        elements: usize,
    ) -> (Vec<Expr<'g>>, Expr<'g>) {
        let zero = builder.constant(0.0);
        match *self {
            Self::Scalar { lower, upper } if let Some(transform) = AboutZero::of(lower, upper) => {
                let (x, jacobian) = transform.constrain(free[0]);
                // Rounding could pass a limit; and with the limits plain to see, their checks fold away.
                let x = lower.map_or(x, |lower| x.max(lower));
                (vec![upper.map_or(x, |upper| x.min(upper))], jacobian)
            }
            Self::Scalar {
                lower: None,
                upper: None,
            } => (vec![free[0]], zero),
            Self::Scalar {
                lower: Some(lower),
                upper: None,
            } => (vec![lower + free[0].exp()], free[0]),
            Self::Scalar {
                lower: None,
                upper: Some(upper),
            } => (vec![upper - free[0].exp()], free[0]),
            Self::Scalar {
                lower: Some(lower),
                upper: Some(upper),
            } => {
                let width = upper - lower;
                let x = match far_distance(lower, -1.0) {
                    Some(_) => (upper - width * (-free[0]).logistic()).max(lower),
                    None => lower + width * free[0].logistic(),
                };
                (
                    vec![x],
                    builder.sum([width.ln(), free[0], -2.0 * free[0].softplus()]),
                )
            }
            // The logarithms of each element over the last.
            Self::Simplex => {
                let ln_total = builder
                    .sum(free.iter().map(|coordinate| coordinate.exp()))
                    .ln_1p();
                let logarithms: Vec<Expr> = free
                    .iter()
                    .chain([&zero])
                    .map(|&coordinate| coordinate - ln_total)
                    .collect();
                (
                    logarithms.iter().map(|logarithm| logarithm.exp()).collect(),
                    builder.sum(logarithms),
                )
            }
            // A reflection that takes the last axis to the vector of ones, so lengths are kept.
            Self::SumToZero => {
                let (sum, count) = (builder.sum(free.iter().copied()), elements as f64);
                let others = free
                    .iter()
                    .map(|&coordinate| coordinate - sum / (count - count.sqrt()));
                (others.chain([sum / count.sqrt()]).collect(), zero)
            }
            // The matrix is D U U' D, with D = diag(exp(·)) and U lower triangular with a unit diagonal.
            Self::PositiveDefinite => {
                let side = elements.isqrt();
                let cell = |row: usize, column: usize| free[row * (row + 1) / 2 + column];
                let unit = |row: usize| {
                    (0..row)
                        .map(|column| cell(row, column))
                        .chain([builder.constant(1.0)])
                        .collect::<Vec<_>>()
                };
                let rows: Vec<_> = (0..side).map(unit).collect();
                let element = |index: usize| {
                    let (row, column) = (index / side, index % side);
                    (cell(row, row) + cell(column, column)).exp()
                        * builder.dot(&rows[row], &rows[column])
                };
                (
                    (0..elements).map(element).collect(),
                    (side + 1) as f64 * builder.sum((0..side).map(|row| cell(row, row))),
                )
            }
            Self::Zero => (vec![zero; elements], zero),
        }
    }

    /// The inverse of [`Shape::constrain`].
    pub fn unconstrain(&self, builder: &'g Builder, x: &[Expr<'g>]) -> Vec<Expr<'g>> {
        let (others, last) = (&x[..x.len() - 1], x[x.len() - 1]);
        match *self {
            Self::Scalar { lower, upper } if let Some(transform) = AboutZero::of(lower, upper) => {
                vec![transform.unconstrain(last)]
            }
            Self::Scalar {
                lower: None,
                upper: None,
            } => vec![last],
            Self::Scalar {
                lower: Some(lower),
                upper: None,
            } => vec![(last - lower).ln()],
            Self::Scalar {
                lower: None,
                upper: Some(upper),
            } => vec![(upper - last).ln()],
            Self::Scalar {
                lower: Some(lower),
                upper: Some(upper),
            } => vec![(last - lower).ln() - (upper - last).ln()],
            Self::Simplex => others
                .iter()
                .map(|element| element.ln() - last.ln())
                .collect(),
            Self::SumToZero => others
                .iter()
                .map(|&element| element + last / ((x.len() as f64).sqrt() - 1.0))
                .collect(),
            Self::PositiveDefinite => {
                let side = x.len().isqrt();
                let mut factor: Vec<Vec<Expr>> = Vec::new();
                let mut free = Vec::new();
                for row in 0..side {
                    let mut cells = Vec::new();
                    for (column, earlier) in factor.iter().enumerate() {
                        cells.push(
                            (x[row * side + column] - builder.dot(&cells, earlier))
                                / earlier[column],
                        );
                    }
                    let diagonal = (x[row * side + row] - builder.dot(&cells, &cells)).sqrt();
                    free.extend(
                        cells
                            .iter()
                            .map(|&cell| cell / diagonal)
                            .chain([diagonal.ln()]),
                    );
                    cells.push(diagonal);
                    factor.push(cells);
                }
                free
            }
            Self::Zero => Vec::new(),
        }
    }
}
