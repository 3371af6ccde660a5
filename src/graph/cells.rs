//! The elements of an array. Data are mostly short decimals, and then take two or four bytes each.

use crate::expression::Value;
use crate::math::decimals::{all_digits, divisor};

/// An element with no value: undefined, NA, or not yet computed.
pub const UNSET: Value = Value::node(u32::MAX);

pub enum Cells {
    Values(Vec<Value>),
    /// Whole numbers, and the power of ten that each is divided by.
    Short(Vec<i16>, f64),
    Long(Vec<i32>, f64),
}

impl Default for Cells {
    fn default() -> Self {
        Self::Values(Vec::new())
    }
}

impl Cells {
    /// NaN stands for NA.
    pub fn of_data(numbers: Vec<f64>) -> Self {
        Self::of_decimals(&numbers).unwrap_or_else(|| {
            let value = |number: f64| {
                if number.is_nan() {
                    UNSET
                } else {
                    Value::constant(number)
                }
            };
            let mut values: Vec<Value> = numbers.into_iter().map(value).collect();
            values.shrink_to_fit();
            Self::Values(values)
        })
    }

    fn of_decimals(numbers: &[f64]) -> Option<Self> {
        let divisor = divisor(numbers)?;
        let short = all_digits(numbers, divisor).map(|all| Self::Short(all, divisor));
        short.or_else(|| Some(Self::Long(all_digits(numbers, divisor)?, divisor)))
    }

    #[inline]
    pub fn len(&self) -> usize {
        match self {
            Self::Values(values) => values.len(),
            Self::Short(all, _) => all.len(),
            Self::Long(all, _) => all.len(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub fn at(&self, offset: usize) -> Value {
        match self {
            Self::Values(values) => values[offset],
            Self::Short(all, divisor) => Value::constant(f64::from(all[offset]) / divisor),
            Self::Long(all, divisor) => Value::constant(f64::from(all[offset]) / divisor),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Value> {
        (0..self.len()).map(|offset| self.at(offset))
    }

    pub fn has_gaps(&self) -> bool {
        matches!(self, Self::Values(values) if values.contains(&UNSET))
    }

    #[inline]
    pub fn set(&mut self, offset: usize, value: Value) {
        if !matches!(self, Self::Values(_)) {
            *self = Self::Values(self.iter().collect());
        }
        self.variable_mut()[offset] = value;
    }

    /// All the elements, or none if they are decimals, which are all constants.
    pub fn variable_mut(&mut self) -> &mut [Value] {
        match self {
            Self::Values(values) => values,
            Self::Short(..) | Self::Long(..) => &mut [],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The bytes that each number takes, after checking that all come back exactly.
    #[track_caller]
    fn width(numbers: &[f64]) -> usize {
        let cells = Cells::of_data(numbers.to_vec());
        let value = |&number: &f64| {
            if number.is_nan() {
                UNSET
            } else {
                Value::constant(number)
            }
        };
        assert_eq!(
            Vec::from_iter(cells.iter()),
            Vec::from_iter(numbers.iter().map(value))
        );
        assert_eq!(
            cells.has_gaps(),
            numbers.iter().any(|number| number.is_nan())
        );
        match cells {
            Cells::Short(..) => 2,
            Cells::Long(..) => 4,
            Cells::Values(_) => 8,
        }
    }

    #[test]
    fn data_take_the_least_room_that_keeps_them_exact() {
        let hundredths = (-32_768..=32_767).map(|digits| format!("{digits}e-2").parse().unwrap());
        assert_eq!(width(&hundredths.collect::<Vec<f64>>()), 2);
        assert_eq!(width(&[]), 2);
        assert_eq!(width(&[0.0, -0.0, 1.0, 0.1]), 2);
        assert_eq!(width(&[1.0, 32_768.0]), 4);
        assert_eq!(width(&[2.0, 0.000_000_001]), 4);
        assert_eq!(width(&[2_147_483_647.0, -2_147_483_648.0]), 4);
        for odd in [
            2_147_483_648.0,
            0.1 + 0.2,
            1e-10,
            5e-324,
            1e300,
            f64::INFINITY,
            f64::NAN,
        ] {
            assert_eq!(width(&[1.0, odd]), 8, "{odd}");
        }
        // The first fits only with the divisor that the second rules out.
        assert_eq!(width(&[2e9, 0.5]), 8);
    }

    #[test]
    fn decimals_can_be_overwritten() {
        let mut cells = Cells::of_data(vec![0.25, 3.0]);
        cells.set(1, Value::node(7));
        assert_eq!(
            Vec::from_iter(cells.iter()),
            [Value::constant(0.25), Value::node(7)]
        );
    }
}
