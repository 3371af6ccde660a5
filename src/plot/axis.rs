//! Axis limits, round ticks and their labels.

/// What the author of a chart asks of an axis.
#[derive(Debug, Clone, Default)]
pub struct Axis {
    pub label: String,
    pub limits: Option<(f64, f64)>,
    pub from_zero: bool,
    pub logarithmic: bool,
    /// Names for the positions 0, 1, 2...
    pub categories: Vec<String>,
    pub no_ticks: bool,
    /// Ticks are whole numbers, even if marks are set beside them so as not to hide each other.
    pub whole: bool,
}

/// An axis with its limits settled.
#[derive(Debug, Clone)]
pub struct Scale {
    pub lower: f64,
    pub upper: f64,
    logarithmic: bool,
    /// Every value is a whole number, such as a year, so the ticks are too.
    whole: bool,
}

impl Axis {
    /// Limits that hold `values`, widened by the share `margin` at each end.
    pub fn scale(&self, values: &[f64], margin: f64) -> Scale {
        let logarithmic = self.logarithmic;
        let usable = || {
            values
                .iter()
                .filter(|value| value.is_finite() && (!logarithmic || **value > 0.0))
        };

        let whole = self.whole || usable().all(|value| value.fract() == 0.0);
        let limits = self
            .limits
            .filter(|(lower, upper)| (upper - lower).is_normal());
        if let Some((lower, upper)) = limits {
            return Scale {
                lower,
                upper,
                logarithmic,
                whole: whole && (upper - lower).abs() >= 2.0,
            };
        }
        let forward = |value: f64| {
            if logarithmic {
                value.log10()
            } else {
                value.clamp(-1e300, 1e300)
            }
        };
        let mut lower = usable()
            .map(|&value| forward(value))
            .fold(f64::INFINITY, f64::min);
        let mut upper = usable()
            .map(|&value| forward(value))
            .fold(f64::NEG_INFINITY, f64::max);
        if lower > upper {
            (lower, upper) = (0.0, 1.0);
        }
        let anchored = self.from_zero && !logarithmic && lower >= 0.0;
        if anchored {
            lower = 0.0;
        }
        let pad = match upper - lower {
            span if span > 1e-13 * upper.abs() && span.is_normal() => span * margin,
            _ if whole || !upper.is_normal() => 1.0f64.max(upper.abs() * 1e-6),
            _ => upper.abs() * 0.1,
        };
        let back = |value: f64| {
            if logarithmic {
                10f64.powf(value.clamp(-307.0, 308.0))
            } else {
                value
            }
        };
        let (lower, upper) = (
            back(if anchored { 0.0 } else { lower - pad }),
            back(upper + pad),
        );
        Scale {
            lower,
            upper,
            logarithmic,
            whole: whole && upper - lower >= 2.0,
        }
    }

    /// At most about `most` labelled positions.
    pub fn ticks(&self, scale: &Scale, most: usize) -> Vec<(f64, String)> {
        if self.no_ticks {
            return Vec::new();
        }
        if !self.categories.is_empty() {
            let step = self.categories.len().div_ceil(most.max(1));
            let named = self.categories.iter().enumerate().step_by(step);
            return named
                .map(|(index, name)| (index as f64, name.clone()))
                .collect();
        }
        let (lower, upper) = (scale.lower.min(scale.upper), scale.lower.max(scale.upper));
        if scale.logarithmic && upper / lower > 8.0 {
            return logarithmic_ticks(lower, upper, most.max(2));
        }
        let step = round_step((upper - lower) / most.max(2) as f64).max(f64::from(scale.whole));
        let (first, last) = ((lower / step - 1e-9).ceil(), (upper / step + 1e-9).floor());
        let greatest = lower.abs().max(upper.abs());
        let count = (last - first + 1.0).clamp(0.0, 50.0) as usize;
        let values = (0..count).map(|index| (first + index as f64) * step);
        let years = scale.whole && lower > 1000.0;
        values
            .map(|value| {
                (
                    value,
                    label(
                        value,
                        step,
                        greatest,
                        greatest >= 1e4 || !years && greatest >= 1e3,
                    ),
                )
            })
            .collect()
    }
}

impl Scale {
    /// 0 at the lower limit and 1 at the upper.
    pub fn share(&self, value: f64) -> f64 {
        let share = if self.logarithmic {
            (value.max(0.0).ln() - self.lower.ln()) / (self.upper.ln() - self.lower.ln())
        } else {
            (value - self.lower) / (self.upper - self.lower)
        };
        if value.is_nan() {
            f64::NAN
        } else {
            share.clamp(-1e6, 1e6)
        }
    }
}

/// The least of 1, 2 or 5 times a power of ten that is at least `rough`.
pub fn round_step(rough: f64) -> f64 {
    let power = 10f64.powf(rough.log10().floor());
    power
        * [1.0, 2.0, 5.0]
            .into_iter()
            .find(|factor| factor * power >= rough * 0.999)
            .unwrap_or(10.0)
}

fn logarithmic_ticks(lower: f64, upper: f64, most: usize) -> Vec<(f64, String)> {
    let (first, last) = (lower.log10().floor() as i32, upper.log10().ceil() as i32);
    let decades = upper.log10() - lower.log10();
    let factors: &[f64] = match most as f64 / decades {
        2.5.. => &[1.0, 2.0, 5.0],
        1.5.. => &[1.0, 3.0],
        _ => &[1.0],
    };
    let step = (decades / most as f64).ceil().max(1.0) as i32;
    let powers = (first..=last)
        .filter(|exponent| exponent % step == 0)
        .map(|exponent| 10f64.powi(exponent));
    let values = powers.flat_map(|power| factors.iter().map(move |factor| factor * power));
    let shown = values.filter(|value| (lower..=upper).contains(value));
    shown
        .map(|value| (value, label(value, value, value, true)))
        .collect()
}

/// A tick's text, with just the digits that `step` calls for.
pub fn label(value: f64, step: f64, greatest: f64, grouped: bool) -> String {
    let exponent = |size: f64| (size.log10() + 1e-9).floor() as i32;
    if value.abs() < step * 1e-6 {
        return "0".to_owned();
    }
    let text = if (1e-4..1e8).contains(&greatest) {
        let text = format!(
            "{:.*}",
            (-exponent(step)).clamp(0, 16) as usize,
            value.abs()
        );
        let digits = text.find('.').unwrap_or(text.len());
        let mut spaced = String::new();
        for (index, letter) in text.chars().enumerate() {
            if grouped && index > 0 && index < digits && (digits - index).is_multiple_of(3) {
                spaced.push(',');
            }
            spaced.push(letter);
        }
        spaced
    } else {
        format!(
            "{:.*e}",
            (exponent(value.abs()) - exponent(step)).clamp(0, 16) as usize,
            value.abs()
        )
    };
    if value < 0.0 {
        format!("−{text}")
    } else {
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: &Axis, values: &[f64]) -> Vec<String> {
        axis.ticks(&axis.scale(values, 0.03), 6)
            .into_iter()
            .map(|(_, text)| text)
            .collect()
    }

    #[test]
    fn ticks_are_round_and_years_are_whole_and_ungrouped() {
        let plain = Axis::default();
        assert_eq!(labels(&plain, &[1998.0, 2000.0]), ["1998", "1999", "2000"]);
        assert_eq!(labels(&plain, &[-0.21, 0.41]), ["−0.2", "0", "0.2", "0.4"]);
        assert_eq!(
            labels(&plain, &[1.1e-7, 3.1e-7]),
            ["1.5e-7", "2.0e-7", "2.5e-7", "3.0e-7"]
        );
        let from_zero = Axis {
            from_zero: true,
            ..Axis::default()
        };
        assert_eq!(
            labels(&from_zero, &[24_003.5, 31_000.0]),
            ["0", "10,000", "20,000", "30,000"]
        );
        let logarithmic = Axis {
            logarithmic: true,
            ..Axis::default()
        };
        assert_eq!(
            labels(&logarithmic, &[0.0, 0.01, 1000.0]),
            ["0.01", "0.1", "1", "10", "100", "1,000"]
        );
    }
}
