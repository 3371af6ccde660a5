//! Lets an easy warm-up rest between its sweeps.
//!
//! Tuning needs some hundreds of effective draws, and a chain that makes one in every sweep has them
//! long before its warm-up is over. At a pace of k, it moves in one iteration of k.

/// A warm-up is worth at least this many sweeps.
const LEAST_SWEEPS: u64 = 250;
const MOST_PACE: u64 = 4;
/// Resting may bring the autocorrelation time up to this many iterations.
const MOST_TIME: f64 = 8.0;
/// Beyond this work of a sweep the warm-up takes seconds, and that time grows with the work, up to this factor.
const LENGTHY_WORK: f64 = 1.6e6;
const MOST_GROWTH: f64 = 2.5;
/// Sweeps of less work than this, in rough nanoseconds, are not worth saving.
const LEAST_WORK: f64 = 1.5e4;

fn greatest(warmup: u64, work: f64) -> u64 {
    match work > LEAST_WORK {
        true => (warmup / LEAST_SWEEPS).clamp(1, MOST_PACE),
        false => 1,
    }
}

/// Before anything is known of the mixing. Until there is a metric, sweeps cost most and teach least.
pub fn at_first(warmup: u64, work: f64) -> u64 {
    (greatest(warmup, work) / 2).max(1)
}

/// Where the autocorrelation time is this many sweeps.
pub fn at_time(warmup: u64, work: f64, time: f64) -> u64 {
    let most_time = MOST_TIME * (work / LENGTHY_WORK).clamp(1.0, MOST_GROWTH);
    ((most_time / time) as u64).clamp(1, greatest(warmup, work))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_long_dear_warm_up_that_mixes_rests() {
        assert_eq!(
            [1.0, 3.0, 4.5, 90.0].map(|time| at_time(1000, 1e6, time)),
            [4, 2, 1, 1]
        );
        assert_eq!(
            [200, 500, 100_000].map(|warmup| at_time(warmup, 1e6, 1.0)),
            [1, 2, 4]
        );
        assert_eq!(
            [6.0, 9.0, 11.0].map(|time| at_time(1000, 1e9, time)),
            [3, 2, 1]
        );
        assert_eq!([999, 1000].map(|warmup| at_first(warmup, 1e6)), [1, 2]);
        assert_eq!((at_first(1000, 1e3), at_time(1000, 1e3, 1.0)), (1, 1));
    }
}
