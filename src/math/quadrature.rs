//! Adaptive integration by the Gauss–Kronrod rule of 7 and 15 points.

/// The nodes from the end inwards, with their Kronrod and Gauss weights; the middle one is halved.
const RULE: [(f64, f64, f64); 8] = [
    (0.991_455_371_120_812_6, 0.022_935_322_010_529_224, 0.0),
    (
        0.949_107_912_342_758_5,
        0.063_092_092_629_978_56,
        0.129_484_966_168_869_7,
    ),
    (0.864_864_423_359_769_1, 0.104_790_010_322_250_19, 0.0),
    (
        0.741_531_185_599_394_5,
        0.140_653_259_715_525_92,
        0.279_705_391_489_276_64,
    ),
    (0.586_087_235_467_691_1, 0.169_004_726_639_267_9, 0.0),
    (
        0.405_845_151_377_397_2,
        0.190_350_578_064_785_42,
        0.381_830_050_505_118_9,
    ),
    (0.207_784_955_007_898_48, 0.204_432_940_075_298_89, 0.0),
    (
        0.0,
        0.5 * 0.209_482_141_084_727_82,
        0.5 * 0.417_959_183_673_469_4,
    ),
];

const MOST_PANELS: usize = 1000;

/// A panel is its two ends, its integral and the estimate of its error.
type Panel = [f64; 4];

/// The points of a panel, each with its Kronrod and its Gauss weight.
fn points(from: f64, to: f64) -> impl Iterator<Item = (f64, f64, f64)> {
    let (middle, half) = (0.5 * (from + to), 0.5 * (to - from));
    let pair = move |(node, kronrod, gauss)| {
        [-half, half].map(|reach: f64| (middle + reach * node, half * kronrod, half * gauss))
    };
    RULE.into_iter().flat_map(pair)
}

fn panel(function: &mut dyn FnMut(f64) -> f64, from: f64, to: f64) -> Panel {
    let (mut fine, mut coarse) = (0.0, 0.0);
    for (x, kronrod, gauss) in points(from, to) {
        let value = function(x);
        fine += kronrod * value;
        coarse += gauss * value;
    }
    [from, to, fine, (fine - coarse).abs()]
}

/// The integral between finite limits to a relative `tolerance`, or NaN. `panels` keeps the subdivision.
pub fn integrate(
    function: &mut dyn FnMut(f64) -> f64,
    from: f64,
    to: f64,
    tolerance: f64,
    panels: &mut Vec<f64>,
) -> f64 {
    // An integrand that is 0 at every point may have a narrow peak between them.
    for count in [4, 256] {
        panels.clear();
        let edge = |index: usize| {
            if index == count {
                to
            } else {
                from + (to - from) * index as f64 / count as f64
            }
        };
        panels.extend((0..count).flat_map(|index| panel(function, edge(index), edge(index + 1))));
        if from == to || panels.chunks(4).any(|panel| panel[2] != 0.0) {
            break;
        }
    }
    loop {
        let all = panels.as_chunks_mut::<4>().0;
        let sum = |part: fn(&Panel) -> f64| all.iter().map(part).sum::<f64>();
        let error = sum(|panel| panel[3]);
        if error <= tolerance * sum(|panel| panel[2].abs()) {
            return sum(|panel| panel[2]);
        }
        let may_split = error.is_finite() && all.len() < MOST_PANELS;
        let Some(worst) = all
            .iter_mut()
            .max_by(|a, b| a[3].total_cmp(&b[3]))
            .filter(|_| may_split)
        else {
            return f64::NAN;
        };
        let middle = 0.5 * (worst[0] + worst[1]);
        let second = panel(function, middle, worst[1]);
        *worst = panel(function, worst[0], middle);
        panels.extend(second);
    }
}

/// The points and weights from which [`integrate`] took its answer.
pub fn nodes(panels: &[f64]) -> impl Iterator<Item = (f64, f64)> {
    panels
        .chunks(4)
        .flat_map(|panel| points(panel[0], panel[1]))
        .map(|(x, weight, _)| (x, weight))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn integral(function: fn(f64) -> f64, from: f64, to: f64) -> f64 {
        integrate(&mut |x| function(x), from, to, 1e-10, &mut Vec::new())
    }

    #[test]
    fn smooth_singular_and_narrow_integrands_converge() {
        assert!((integral(f64::exp, 2.0, 0.0) + 2f64.exp_m1()).abs() < 1e-13);
        assert!((integral(|x| x.powf(-0.5), 0.0, 1.0) - 2.0).abs() < 1e-9);
        assert!(
            (integral(|x| (-(x - 1234.0).powi(2)).exp(), 0.0, 1e4) - std::f64::consts::PI.sqrt())
                .abs()
                < 1e-9
        );
    }

    #[test]
    fn a_divergent_integral_is_not_a_number() {
        assert!(integral(f64::recip, 0.0, 1.0).is_nan());
    }
}
