//! The bounded-memory summary agrees with the exact one.

use super::{Noise, stored};
use crate::posterior::long;
use crate::posterior::node::Analyser;

#[test]
fn streamed_figures_match_exact_ones() {
    let size = (2, 300_001);
    let mut noise = Noise::new(1);
    let draws = stored(vec![
        ("skewed", noise.chains(size, 0.9, |_, _, x| x.exp())),
        (
            "counts",
            noise.chains(size, 0.5, |_, _, x| (2.0 * x).floor()),
        ),
        (
            "apart",
            noise.chains(size, 0.0, |chain, _, x| x + chain as f64),
        ),
    ]);
    let mut analyser = Analyser::new(size.0, size.1);
    for node in 0..3 {
        let (exact, streamed) = (
            analyser.summarise(&draws, node).unwrap(),
            long::summarise(&draws, node).unwrap(),
        );
        let close = |a: f64, b: f64, tolerance: f64| {
            assert!((a / b - 1.0).abs() < tolerance, "{exact:?}\n{streamed:?}")
        };
        assert_eq!(
            [streamed.q025, streamed.q50, streamed.q975],
            [exact.q025, exact.q50, exact.q975]
        );
        close(streamed.mean, exact.mean, 1e-10);
        close(streamed.sd, exact.sd, 1e-10);
        close(streamed.rhat, exact.rhat, 1e-3);
        if exact.rhat > 1.1 {
            // For chains that disagree an ESS is only an alarm, and both must raise it.
            assert!(exact.ess_tail.max(streamed.ess_tail) < 100.0 && streamed.ess_bulk < 10.0);
            continue;
        }
        // The sampling error of an ESS from this many draws is 2 to 3%.
        close(streamed.mcse_mean, exact.mcse_mean, 0.03);
        close(streamed.ess_bulk, exact.ess_bulk, 0.03);
        close(streamed.ess_tail, exact.ess_tail, 0.03);
    }
}
