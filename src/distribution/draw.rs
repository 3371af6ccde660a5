//! Random and typical values, with or without limits.

use rand::SeedableRng;
use smallvec::SmallVec;

use super::{Arguments, Centre, Distribution, Numbers, Sample, constants, number, random};
use crate::expression::{Builder, Callee, Expr, Routine, Tensor};
use crate::math::Rng;
use crate::math::incomplete::Tails;

pub(super) const NO_LIMITS: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);

impl Distribution {
    /// Whether the arguments are legal. Matrices are checked later, when they are factorised.
    pub(super) fn accepts(&self, arguments: Numbers) -> bool {
        let mut pairs = self.parameters.iter().zip(arguments);
        pairs.all(|(parameter, argument)| {
            argument
                .items
                .iter()
                .all(|&item| parameter.range.allows(item))
        }) && self
            .condition
            .is_none_or(|(_, guard)| number(guard(&constants(&Builder::new(), arguments))) == 0.0)
    }

    /// An exact draw between inclusive limits. False if there is none, or the arguments are bad.
    pub fn draw(
        &self,
        rng: &mut Rng,
        arguments: Numbers,
        limits: (f64, f64),
        out: &mut [f64],
    ) -> bool {
        if !(limits.0 <= limits.1 && self.accepts(arguments)) {
            return false;
        }
        let is_within = |x: &f64| (limits.0..=limits.1).contains(x);
        out[0] = match self.sample {
            Sample::None => f64::NAN,
            Sample::Limited(sample) => sample(rng, arguments, limits),
            Sample::Inversion if limits == NO_LIMITS => {
                self.invert(Tails::from_upper(-random::exponential(rng)), arguments)
            }
            Sample::Inversion => self.quantile_between(random::uniform(rng), limits, arguments),
            // Rejection is quick where the limits hold most of the mass, and inversion is exact anywhere.
            Sample::Scalar(sample) => {
                let accepted = (0..8).map(|_| sample(rng, arguments)).find(is_within);
                accepted.unwrap_or_else(|| {
                    self.quantile_between(random::uniform(rng), limits, arguments)
                })
            }
            Sample::Joint(sample) => {
                let mut attempts = (0..10_000)
                    .map_while(|_| sample(rng, arguments, out).map(|()| out.iter().all(is_within)));
                return attempts.any(|accepted| accepted);
            }
        };
        !out[0].is_nan()
    }

    /// A central value strictly inside the support and the limits, moderate even under a vague prior.
    pub fn typical(&self, arguments: Numbers, limits: (f64, f64), out: &mut [f64]) {
        let is_legal = self.accepts(arguments);
        let centre = match self.centre {
            Centre::Joint(centre) => {
                centre(arguments, out);
                if limits != NO_LIMITS {
                    out.iter_mut()
                        .for_each(|x| *x = interior_point(*x, &|| f64::NAN, limits.0, limits.1));
                }
                return;
            }
            Centre::Scalar(centre) => centre(arguments),
            Centre::Median if is_legal && self.has_cdf() => {
                self.invert(Tails::from_lower(0.5f64.ln()), arguments)
            }
            Centre::Median => f64::NAN,
        };
        let builder = Builder::new();
        let ends = self
            .support(&builder, &constants(&builder, arguments))
            .ends();
        let (least, greatest) = ends.map_or(NO_LIMITS, |ends| (number(ends.0), number(ends.1)));
        let (lower, upper) = (least.max(limits.0), greatest.min(limits.1));
        let median = || {
            if is_legal && self.has_cdf() {
                self.quantile_between(0.5, limits, arguments)
            } else {
                f64::NAN
            }
        };
        out[0] = if self.discrete {
            let is_within = |x: &f64| (lower..=upper).contains(x) && x.is_finite();
            let found = Some(centre.round())
                .filter(is_within)
                .or_else(|| Some(median()).filter(is_within));
            found.unwrap_or(0f64.max(lower.ceil()).min(upper.floor()))
        } else {
            interior_point(centre, &median, lower, upper)
        };
    }

    /// A draw as part of a graph. It is a function of `noise` and `salt`, so it can be repeated.
    pub fn draw_expr<'g>(
        &'static self,
        noise: Expr<'g>,
        salt: u64,
        arguments: Arguments<'_, 'g>,
        limits: (Expr<'g>, Expr<'g>),
        length: usize,
    ) -> Vec<Expr<'g>> {
        let builder = noise.builder();
        // Only 52 bits fit in a number; the scramble makes them depend on all 64.
        let salt = builder.constant((scramble(salt) >> 12) as f64);
        let operands = pack(&[noise, salt, limits.0, limits.1], arguments);
        builder.call(&Callee::Static(self), &operands, length)
    }
}

/// The operands of a routine: some scalars, and then each argument after its length.
pub(super) fn pack<'g>(scalars: &[Expr<'g>], arguments: Arguments<'_, 'g>) -> Vec<Expr<'g>> {
    let mut operands = scalars.to_vec();
    for argument in arguments {
        operands.push(scalars[0].builder().constant(argument.items.len() as f64));
        operands.extend_from_slice(&argument.items);
    }
    operands
}

/// The arguments that [`pack`] has put after the scalars.
pub(super) fn unpack(mut rest: &[f64]) -> SmallVec<[Tensor<f64>; 4]> {
    let mut arguments = SmallVec::new();
    while let Some((&length, later)) = rest.split_first() {
        let (items, later) = later.split_at(length as usize);
        arguments.push(Tensor {
            shape: SmallVec::new(),
            items: SmallVec::from_slice(items),
        });
        rest = later;
    }
    arguments
}

/// `centre` if it is well inside an interval, and otherwise a point near the end that cuts it off.
fn interior_point(centre: f64, median: &dyn Fn() -> f64, lower: f64, upper: f64) -> f64 {
    let is_inside = |x: f64| x - lower > 1e-100 && upper - x > 1e-100 && x.abs() < 1e100;
    if is_inside(centre) {
        return centre;
    }
    let reach = |end: f64| (1e-3 * end.abs()).max(1.0).min(0.5 * (upper - lower));
    let median = Some(median()).filter(|&x| is_inside(x));
    if upper.is_finite() && (centre >= upper || !lower.is_finite()) {
        median
            .unwrap_or(f64::NEG_INFINITY)
            .max(upper - reach(upper))
    } else if lower.is_finite() {
        median.unwrap_or(f64::INFINITY).min(lower + reach(lower))
    } else {
        0.0
    }
}

/// The finaliser of MurmurHash3, so that neighbouring salts give unrelated seeds.
fn scramble(mut bits: u64) -> u64 {
    for multiplier in [0xFF51_AFD7_ED55_8CCD, 0xC4CE_B9FE_1A85_EC53] {
        bits = (bits ^ bits >> 33).wrapping_mul(multiplier);
    }
    bits ^ bits >> 33
}

/// The routine behind [`Distribution::draw_expr`], which lays out its operands.
impl Routine for Distribution {
    fn name(&self) -> &str {
        self.name
    }

    fn evaluate(&self, operands: &[f64], outputs: &mut [f64], _: &mut Vec<f64>) {
        let mut rng =
            Rng::seed_from_u64(scramble(operands[0].to_bits()).wrapping_add(operands[1] as u64));
        let arguments = unpack(&operands[4..]);
        if !self.draw(&mut rng, &arguments, (operands[2], operands[3]), outputs) {
            outputs.fill(f64::NAN);
        }
    }

    fn backward(
        &self,
        _: &mut [f64],
        _: &[bool],
        _: &[f64],
        _: &[f64],
        _: &mut [f64],
        _: &mut Vec<f64>,
    ) {
    }

    fn is_continuous(&self) -> bool {
        false
    }
}
