//! ELEFAN's restructuring of one length sample into peaks and troughs.

/// One sample's score for each length class, with the peak to which each positive score belongs.
pub struct Restructured {
    pub scores: Vec<f64>,
    peak_of_class: Vec<usize>,
    peak_heights: Vec<f64>,
}

impl Restructured {
    /// `window` is odd, and at least one count is positive.
    pub fn new(counts: &[f64], window: usize) -> Self {
        let first = counts.iter().position(|&count| count > 0.0).unwrap_or(0);
        let end = counts
            .iter()
            .rposition(|&count| count > 0.0)
            .map_or(0, |last| last + 1);
        let mut scores = vec![0.0; counts.len()];
        scores[first..end].copy_from_slice(&score_stretch(&counts[first..end], window));

        let mut peak_of_class = vec![0; counts.len()];
        let mut peak_heights: Vec<f64> = Vec::new();
        for (class, &score) in scores.iter().enumerate().filter(|(_, score)| **score > 0.0) {
            match peak_heights.last_mut() {
                Some(height) if scores[class - 1] > 0.0 => *height = height.max(score),
                _ => peak_heights.push(score),
            }
            peak_of_class[class] = peak_heights.len() - 1;
        }
        Self {
            scores,
            peak_of_class,
            peak_heights,
        }
    }

    /// This sample's part of the available sum of peaks.
    pub fn available(&self) -> f64 {
        self.peak_heights.iter().sum()
    }

    /// This sample's part of the explained sum of peaks, for a curve that hits these classes in rising order.
    pub fn explained(&self, hits: impl Iterator<Item = usize>) -> f64 {
        let mut total = 0.0;
        let (mut current_peak, mut credit) = (None, 0.0);
        for class in hits {
            let (score, peak) = (self.scores[class], self.peak_of_class[class]);
            if score <= 0.0 {
                total += score;
            } else if current_peak == Some(peak) {
                credit = self.peak_heights[peak];
            } else {
                total += credit;
                (current_peak, credit) = (Some(peak), score);
            }
        }
        total + credit
    }
}

/// The six steps of the restructuring, on the classes from the first to the last with fish.
fn score_stretch(counts: &[f64], window: usize) -> Vec<f64> {
    let classes = counts.len();
    let around = |class: usize| {
        &counts[class.saturating_sub(window / 2)..classes.min(class + window / 2 + 1)]
    };
    let ratio = |class: usize| match counts[class] {
        0.0 => 0.0,
        count => count * window as f64 / around(class).iter().sum::<f64>(),
    };
    let mean_ratio = (0..classes).map(ratio).sum::<f64>() / classes as f64;
    let mut scores: Vec<f64> = (0..classes)
        .map(|class| ratio(class) / mean_ratio - 1.0)
        .collect();

    for (class, score) in scores
        .iter_mut()
        .enumerate()
        .filter(|(_, score)| **score > 0.0)
    {
        let zeros = window - around(class).iter().filter(|&&count| count > 0.0).count();
        *score *= 0.5f64.powi(zeros as i32);
    }
    for (score, factor) in scores.iter_mut().rev().zip([0.0, 0.5]) {
        if *score < 0.0 {
            *score *= factor;
        }
    }
    let positive: f64 = scores.iter().map(|score| score.max(0.0)).sum();
    let negative: f64 = scores.iter().map(|score| -score.min(0.0)).sum();
    for score in scores.iter_mut().filter(|score| **score < 0.0) {
        *score = if (*score + 1.0).abs() < 1e-8 {
            0.0
        } else {
            *score * positive / negative
        };
    }
    scores
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn troughs_balance_peaks_and_empty_ends_score_nothing() {
        let sample = Restructured::new(
            &[0.0, 3.0, 9.0, 30.0, 8.0, 4.0, 12.0, 20.0, 6.0, 2.0, 0.0],
            3,
        );
        assert_eq!((sample.scores[0], sample.scores[10]), (0.0, 0.0));
        assert!(sample.scores.iter().sum::<f64>().abs() < 1e-12);
        assert_eq!(sample.available(), sample.scores[3] + sample.scores[7]);
    }

    #[test]
    fn a_peak_hit_twice_counts_once_at_its_height_and_a_trough_every_time() {
        let sample = Restructured::new(&[3.0, 9.0, 30.0, 8.0, 4.0, 12.0, 20.0, 6.0, 2.0], 3);
        assert!(sample.scores[5] > 0.0 && sample.scores[4] < 0.0);
        assert_eq!(sample.explained([5].into_iter()), sample.scores[5]);
        assert_eq!(sample.explained([5, 5].into_iter()), sample.scores[6]);
        assert_eq!(sample.explained([4, 4].into_iter()), 2.0 * sample.scores[4]);
    }
}
