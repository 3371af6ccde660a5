//! Data are mostly short decimals, which whole numbers hold exactly in less room.

/// Nine decimal places are all that four bytes could hold.
const LARGEST_DIVISOR: f64 = 1e9;

/// The whole number that gives back exactly `number` when divided.
fn digits(number: f64, divisor: f64) -> Option<i32> {
    let digits = (number * divisor + 0.5f64.copysign(number)) as i32;
    (f64::from(digits) / divisor == number).then_some(digits)
}

/// The power of ten that makes all the numbers whole, if there is one.
pub fn divisor(numbers: &[f64]) -> Option<f64> {
    let mut divisor = 1.0;
    for &number in numbers {
        while digits(number, divisor).is_none() {
            divisor = Some(10.0 * divisor).filter(|&next| next <= LARGEST_DIVISOR)?;
        }
    }
    Some(divisor)
}

/// All the numbers' digits, if each has some that fit.
pub fn all_digits<T: TryFrom<i32>>(numbers: &[f64], divisor: f64) -> Option<Vec<T>> {
    let mut all = Vec::with_capacity(numbers.len());
    for &number in numbers {
        all.push(digits(number, divisor)?.try_into().ok()?);
    }
    Some(all)
}
