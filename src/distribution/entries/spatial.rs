//! Gaussian fields whose correlation falls with distance, and predictions from them.

use std::cell::RefCell;

use super::{VECTOR, gaussian, residuals};
use crate::diagnostic::Diagnostic;
use crate::distribution::matrix::covariance_form;
use crate::distribution::parameter::Range::{Positive, Real};
use crate::distribution::specials::{DISC_CORRELATION, MATERN_CORRELATION, apply};
use crate::distribution::{
    Arguments, Centre, Density, Dialect, Distribution, Numbers, Parameter, Sample, Scalars,
    fixed_numbers, random, scalars, support,
};
use crate::expression::{Expr, Tensor};
use crate::math::Rng;
use crate::math::linear_algebra::{cholesky, cholesky_semidefinite, multiply_lower, solve_lower};
use crate::math::vector::dot;

/// A correlation as a function of distance. `shape` holds the arguments that follow τ.
trait Kernel {
    const NAME: &'static str;

    fn formula<'g>(distance: Expr<'g>, shape: Arguments<'_, 'g>) -> Expr<'g>;

    fn value(distance: f64, shape: Numbers) -> f64;
}

struct Exponential;

impl Kernel for Exponential {
    const NAME: &'static str = "spatial.exp";

    fn formula<'g>(distance: Expr<'g>, shape: Arguments<'_, 'g>) -> Expr<'g> {
        let [phi, kappa] = scalars(shape);
        (-(phi.pow(kappa) * distance.pow(kappa))).exp()
    }

    fn value(distance: f64, shape: Numbers) -> f64 {
        let [phi, kappa] = scalars(shape);
        (-(phi * distance).powf(kappa)).exp()
    }
}

struct Disc;

impl Kernel for Disc {
    const NAME: &'static str = "spatial.disc";

    fn formula<'g>(distance: Expr<'g>, shape: Arguments<'_, 'g>) -> Expr<'g> {
        apply(&DISC_CORRELATION, &[distance / shape.at(0)])
    }

    fn value(distance: f64, shape: Numbers) -> f64 {
        (DISC_CORRELATION.value)(&[distance / shape.at(0)])
    }
}

struct Matern;

impl Kernel for Matern {
    const NAME: &'static str = "spatial.matern";

    fn formula<'g>(distance: Expr<'g>, shape: Arguments<'_, 'g>) -> Expr<'g> {
        apply(&MATERN_CORRELATION, &[distance * shape.at(0), shape.at(1)])
    }

    fn value(distance: f64, shape: Numbers) -> f64 {
        (MATERN_CORRELATION.value)(&[distance * shape.at(0), shape.at(1)])
    }
}

const MU: Parameter = Real.vector("mu");
const X: Parameter = Real.vector("x");
const Y: Parameter = Real.vector("y");
const TAU: Parameter = Positive.scalar("tau");
const PHI: Parameter = Positive.scalar("phi");
const KNOWN: Parameter = Real.vector("S").free();

/// A prediction's own arguments, which the arguments of its field follow.
const OWN: usize = 4;

const JOINT_PREDICTION: Distribution = Distribution {
    name: "spatial.pred",
    parameters: &[MU, X, Y, KNOWN],
    guards_itself: true,
    structure: Some(|_| Err(NEEDS_A_FIELD.to_string())),
    sample: Sample::None,
    ..VECTOR
};

const SINGLE_PREDICTION: Distribution = Distribution {
    name: "spatial.unipred",
    parameters: &[Real.scalar("mu"), Real.scalar("x"), Real.scalar("y"), KNOWN],
    rank: 0,
    support: support::real,
    ..JOINT_PREDICTION
};

const NEEDS_A_FIELD: &str = "the last argument must be the whole of a `spatial.exp`, `spatial.disc` or `spatial.matern` node";

pub(super) const ENTRIES: &[Distribution] = &[
    Distribution {
        condition: Some(("kappa <= 2", |a| (2.0 - a.at(5)).require())),
        ..field::<Exponential>(&[MU, X, Y, TAU, PHI, Positive.scalar("kappa")])
    },
    field::<Disc>(&[MU, X, Y, TAU, Positive.scalar("alpha")]),
    field::<Matern>(&[MU, X, Y, TAU, PHI, Positive.scalar("nu")]),
    JOINT_PREDICTION,
    SINGLE_PREDICTION,
];

static PREDICTIONS: [(&str, Distribution); 3] = [
    prediction::<Exponential>(),
    prediction::<Disc>(),
    prediction::<Matern>(),
];

const fn field<K: Kernel>(parameters: &'static [Parameter]) -> Distribution {
    Distribution {
        name: K::NAME,
        only_in: Some(Dialect::Bugs),
        parameters,
        density: Density::Joint(|x, a| {
            field_density::<K>(
                &residuals(x, &a[0].items),
                &a[1].items,
                &a[2].items,
                &a[3..],
            )
        }),
        structure: Some(distinct_sites),
        sample: Sample::Joint(|rng, a, out| draw_given::<K>(Some(rng), a, &a[3..], None, out)),
        ..VECTOR
    }
}

/// One entry serves both predictions, since a single site is a vector of one.
const fn prediction<K: Kernel>() -> (&'static str, Distribution) {
    let entry = Distribution {
        density: Density::Joint(prediction_density::<K>),
        structure: None,
        sample: Sample::Joint(|rng, a, out| predict::<K>(Some(rng), a, out)),
        centre: Centre::Joint(|a, out| {
            predict::<K>(None, a, out).unwrap_or_else(|| out.copy_from_slice(&a[0].items))
        }),
        ..JOINT_PREDICTION
    };
    (K::NAME, entry)
}

/// The distribution of a prediction from a node of the distribution `source`.
///
/// Its arguments are the four that the model gives, followed by all of that node's own.
pub fn spatial_prediction(
    source: &'static Distribution,
) -> Result<&'static Distribution, Diagnostic> {
    let found = PREDICTIONS.iter().find(|(name, _)| *name == source.name);
    found
        .map(|(_, entry)| entry)
        .ok_or_else(|| Diagnostic::error(format!("in a spatial prediction, {NEEDS_A_FIELD}")))
}

impl Distribution {
    /// Whether the entry must be exchanged through [`spatial_prediction`].
    pub fn predicts_from_node(&self) -> bool {
        self.name == JOINT_PREDICTION.name || self.name == SINGLE_PREDICTION.name
    }
}

fn distinct_sites(a: Arguments) -> Result<(), String> {
    let Some((x, y)) = fixed_numbers(&a[1].items).zip(fixed_numbers(&a[2].items)) else {
        return Ok(());
    };
    match (0..x.len())
        .find_map(|i| Some((1 + (0..i).find(|&j| x[i] == x[j] && y[i] == y[j])?, i + 1)))
    {
        Some((first, second)) => Err(format!(
            "sites {first} and {second} are at the same place; list each place once"
        )),
        None => Ok(()),
    }
}

/// `scale_and_shape` is τ and then the kernel's arguments. Equal distances share one correlation.
fn field_density<'g, K: Kernel>(
    r: &[Expr<'g>],
    x: &[Expr<'g>],
    y: &[Expr<'g>],
    scale_and_shape: Arguments<'_, 'g>,
) -> Expr<'g> {
    let (tau, n) = (scale_and_shape.at(0), r.len());
    let mut correlations = vec![tau.builder().constant(1.0); n * n];
    for (i, j) in (0..n).flat_map(|i| (0..i).map(move |j| (i, j))) {
        let distance = ((x[i] - x[j]).square() + (y[i] - y[j]).square()).sqrt();
        correlations[i * n + j] = K::formula(distance, &scale_and_shape[1..]);
        correlations[j * n + i] = correlations[i * n + j];
    }
    let (ln_precision, quadratic) = covariance_form(&correlations, r);
    gaussian(n, n as f64 * tau.ln() + ln_precision, tau * quadratic)
}

/// The density of old and new sites together, over that of the old.
fn prediction_density<'g, K: Kernel>(value: &[Expr<'g>], a: Arguments<'_, 'g>) -> Expr<'g> {
    let (field, old) = (&a[OWN..], residuals(&a[3].items, &a[OWN].items));
    let [x, y] = [1, 2].map(|axis| [&field[axis].items[..], &a[axis].items[..]].concat());
    let both = [old.clone(), residuals(value, &a[0].items)].concat();
    field_density::<K>(&both, &x, &y, &field[3..])
        - field_density::<K>(&old, &field[1].items, &field[2].items, &field[3..])
}

/// A field's known values, ready for conditioning.
struct Conditioning {
    kernel: &'static str,
    /// The values, and then the field's arguments.
    arguments: Vec<Tensor<f64>>,
    factor: Vec<f64>,
    whitened: Vec<f64>,
}

fn correlation<K: Kernel>(
    first: Numbers,
    i: usize,
    second: Numbers,
    j: usize,
    shape: Numbers,
) -> f64 {
    let [across, up] = [1, 2].map(|axis| first[axis].items[i] - second[axis].items[j]);
    K::value((across * across + up * up).sqrt(), shape)
}

/// The lower triangle of the correlations among `sites`, whose second and third tensors are coordinates.
fn correlations<K: Kernel>(sites: Numbers, shape: Numbers) -> Vec<f64> {
    let n = sites[1].items.len();
    (0..n * n)
        .map(|k| {
            if k % n < k / n {
                correlation::<K>(sites, k / n, sites, k % n, shape)
            } else {
                1.0
            }
        })
        .collect()
}

/// A map predicts at many sites from one field, so each thread keeps the last factorisation.
fn predict<K: Kernel>(rng: Option<&mut Rng>, a: Numbers, out: &mut [f64]) -> Option<()> {
    thread_local!(static LAST: RefCell<Option<Conditioning>> = const { RefCell::new(None) });
    let (given, field) = (&a[OWN - 1..], &a[OWN..]);
    LAST.with_borrow_mut(|last| {
        if last
            .as_ref()
            .is_none_or(|last| last.kernel != K::NAME || last.arguments != given)
        {
            let mut factor = correlations::<K>(field, &field[4..]);
            cholesky(&mut factor).then_some(())?;
            let mut whitened: Vec<f64> = given[0]
                .items
                .iter()
                .zip(&field[0].items)
                .map(|(x, mu)| x - mu)
                .collect();
            solve_lower(&factor, &mut whitened);
            *last = Some(Conditioning {
                kernel: K::NAME,
                arguments: given.to_vec(),
                factor,
                whitened,
            });
        }
        draw_given::<K>(rng, a, &field[3..], last.as_ref(), out)
    })
}

/// A draw at `sites` (their means and coordinates), or without a generator the conditional mean.
fn draw_given<K: Kernel>(
    rng: Option<&mut Rng>,
    sites: Numbers,
    scale_and_shape: Numbers,
    known: Option<&Conditioning>,
    out: &mut [f64],
) -> Option<()> {
    let (n, shape) = (out.len(), &scale_and_shape[1..]);
    let (mut covariance, mut means) = (correlations::<K>(sites, shape), sites[0].items.clone());
    if let Some(known) = known {
        let old = known.whitened.len();
        let mut loadings: Vec<f64> = (0..n * old)
            .map(|k| correlation::<K>(sites, k / old, &known.arguments[1..], k % old, shape))
            .collect();
        loadings
            .chunks_mut(old)
            .for_each(|row| solve_lower(&known.factor, row));
        for (i, row) in loadings.chunks(old).enumerate() {
            means[i] += dot(row, &known.whitened);
            loadings
                .chunks(old)
                .take(i + 1)
                .enumerate()
                .for_each(|(j, other)| covariance[i * n + j] -= dot(row, other));
        }
    }
    // A new site may lie on an old one, and then has no variance.
    cholesky_semidefinite(&mut covariance, 1e-10).then_some(())?;
    out.fill(0.0);
    if let Some(rng) = rng {
        out.fill_with(|| random::normal(rng) / scale_and_shape.at(0).sqrt());
    }
    multiply_lower(&covariance, out);
    out.iter_mut().zip(means).for_each(|(x, mean)| *x += mean);
    Some(())
}
