//! Finds where a function of one number changes sign.

/// A root between two points, each given with the function's value there; NaN if the signs agree.
///
/// Chandrupatla's method: inverse quadratic interpolation where it is safe, and bisection elsewhere,
/// so infinite values do no harm. `tolerance` is absolute; at 0 the root has full precision.
pub fn find_root(
    function: &mut dyn FnMut(f64) -> f64,
    first: (f64, f64),
    second: (f64, f64),
    tolerance: f64,
) -> f64 {
    let ((mut a, mut at_a), (mut b, mut at_b)) = (first, second);
    if at_a == 0.0 || at_b == 0.0 {
        return if at_a == 0.0 { a } else { b };
    }
    if at_a.signum() * at_b.signum() != -1.0 {
        return f64::NAN;
    }
    let mut share = 0.5;
    for _ in 0..2200 {
        let x = a + share * (b - a);
        let at_x = function(x);
        if at_x.is_nan() {
            return f64::NAN;
        }
        let (c, at_c) = if (at_x < 0.0) == (at_a < 0.0) {
            (a, at_a)
        } else {
            (b, at_b)
        };
        if (at_x < 0.0) != (at_a < 0.0) {
            (b, at_b) = (a, at_a);
        }
        (a, at_a) = (x, at_x);
        let best = if at_a.abs() < at_b.abs() { a } else { b };
        let least =
            (2.0 * f64::EPSILON * best.abs() + 0.5 * tolerance + f64::MIN_POSITIVE) / (b - a).abs();
        if at_a == 0.0 || least > 0.5 {
            return best;
        }
        let (place, rise) = ((a - b) / (c - b), (at_a - at_b) / (at_c - at_b));
        let is_safe = rise * rise < place && (1.0 - rise) * (1.0 - rise) < 1.0 - place;
        let from_b = at_a / (at_b - at_a) * at_c / (at_b - at_c);
        let from_c = (c - a) / (b - a) * at_a / (at_c - at_a) * at_b / (at_c - at_b);
        share = if is_safe {
            (from_b + from_c).max(least).min(1.0 - least)
        } else {
            0.5
        };
    }
    f64::NAN
}

#[cfg(test)]
mod tests {
    use super::*;

    fn solve(function: fn(f64) -> f64, a: f64, b: f64) -> (f64, usize) {
        let mut calls = 0;
        let mut counted = |x| {
            calls += 1;
            function(x)
        };
        (
            find_root(&mut counted, (a, function(a)), (b, function(b)), 0.0),
            calls,
        )
    }

    #[test]
    fn a_smooth_root_takes_few_steps() {
        let (root, calls) = solve(|x| x * x - 2.0, 0.0, 10.0);
        assert!(
            (root - 2f64.sqrt()).abs() < 2e-15 && calls < 15,
            "{root} after {calls}"
        );
    }

    #[test]
    fn infinite_values_and_jumps_are_bisected() {
        assert!((solve(|x| x.ln() + 3.0, 0.0, 1.0).0 - (-3f64).exp()).abs() < 1e-16);
        assert!((solve(|x| if x < 0.3 { -1.0 } else { 1.0 }, 0.0, 1.0).0 - 0.3).abs() < 1e-15);
    }

    #[test]
    fn a_missing_bracket_is_reported() {
        assert!(solve(|x| x * x + 1.0, -1.0, 1.0).0.is_nan());
    }
}
