//! The dates that head length samples.

/// `year + (day of year - 1) / (days in that year)` for a date written year first, as in 2024-03-31.
///
/// Other orders are refused, because 01/02/2024 may be January or February.
pub fn decimal_year(text: &str) -> Option<f64> {
    let parts: Vec<u32> = text
        .split(['-', '/', '.'])
        .map(|part| part.trim().parse().ok())
        .collect::<Option<_>>()?;
    let [year @ 1000..=9999, month @ 1..=12, day] = parts[..] else {
        return None;
    };
    let is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    let months = [
        31,
        28 + u32::from(is_leap),
        31,
        30,
        31,
        30,
        31,
        31,
        30,
        31,
        30,
        31,
    ];
    let before: u32 = months[..month as usize - 1].iter().sum();
    (1..=months[month as usize - 1]).contains(&day).then(|| {
        f64::from(year) + f64::from(before + day - 1) / f64::from(365 + u32::from(is_leap))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_count_leap_days_and_must_start_with_the_year() {
        assert_eq!(decimal_year("2020-07-02"), Some(2020.5));
        assert_eq!(decimal_year("2021/3/1"), Some(2021.0 + 59.0 / 365.0));
        assert_eq!(
            ["2021-02-29", "01/02/2024", "2020-13-01", "count"].map(decimal_year),
            [None; 4]
        );
    }
}
