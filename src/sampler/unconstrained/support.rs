//! Maps between unconstrained coordinates and a node's support.

use crate::expression::{Builder, Expr};

/// A limit further out than this stands for infinity, which BUGS cannot write. Measured from it, a value
/// near 0 would have no digits left.
const FAR: f64 = 1e12;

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
    pub const LINE: Self = Self::Scalar {
        lower: None,
        upper: None,
    };

    pub fn dimension(&self, elements: usize) -> usize {
        match self {
            Self::Scalar { .. } => 1,
            Self::Simplex | Self::SumToZero => elements - 1,
            Self::PositiveDefinite => (elements + elements.isqrt()) / 2,
            Self::Zero => 0,
        }
    }

    /// The same without its far limits, if it has any.
    fn without_far_limits(&self) -> Option<Self> {
        let Self::Scalar { lower, upper } = *self else {
            return None;
        };
        let is_far = |limit: Option<Expr>, sign: f64| {
            (limit.and_then(Expr::as_constant)).is_some_and(|limit| sign * limit > FAR)
        };
        let are_far = [is_far(lower, -1.0), is_far(upper, 1.0)];
        // From a limit at 0, the logit keeps every digit however far the other is.
        let is_from_zero = lower.and_then(Expr::as_constant) == Some(0.0);
        (are_far.contains(&true) && !is_from_zero).then(|| Self::Scalar {
            lower: lower.filter(|_| !are_far[0]),
            upper: upper.filter(|_| !are_far[1]),
        })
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
            Self::Scalar { lower, upper } if let Some(near) = self.without_far_limits() => {
                let (x, jacobian) = near.constrain(builder, free, elements);
                let rooms = [
                    lower.map(|lower| x[0] - lower),
                    upper.map(|upper| upper - x[0]),
                ];
                let guards = rooms.into_iter().flatten().map(Expr::require);
                (x, jacobian + builder.sum(guards))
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
                (
                    vec![lower + width * free[0].logistic()],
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
            _ if let Some(near) = self.without_far_limits() => near.unconstrain(builder, x),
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
