//! Colours that readers with any common colour blindness can tell apart.

/// Red, green and blue.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Colour(pub u8, pub u8, pub u8);

impl Colour {
    // The palette of Okabe and Ito, without its yellow, which is too pale for lines.
    pub const BLUE: Self = Self(0x00, 0x72, 0xB2);
    pub const ORANGE: Self = Self(0xE6, 0x9F, 0x00);
    pub const GREEN: Self = Self(0x00, 0x9E, 0x73);
    pub const PURPLE: Self = Self(0xCC, 0x79, 0xA7);
    pub const RED: Self = Self(0xD5, 0x5E, 0x00);
    pub const SKY: Self = Self(0x56, 0xB4, 0xE9);
    pub const BLACK: Self = Self(0x1A, 0x1A, 0x1A);
    pub const GREY: Self = Self(0x80, 0x80, 0x80);
    pub const PALE: Self = Self(0xE8, 0xE8, 0xE8);
    pub const WHITE: Self = Self(0xFF, 0xFF, 0xFF);

    const SERIES: [Self; 8] = [
        Self::BLUE,
        Self::ORANGE,
        Self::GREEN,
        Self::PURPLE,
        Self::RED,
        Self::SKY,
        Self::BLACK,
        Self::GREY,
    ];

    /// The colour of the series with this index. They repeat after eight.
    pub fn series(index: usize) -> Self {
        Self::SERIES[index % Self::SERIES.len()]
    }

    /// Blue at −1, through white, to red at 1.
    pub fn diverging(value: f64) -> Self {
        let stops = if value < 0.0 {
            [
                Self(0xF7, 0xF7, 0xF7),
                Self(0x67, 0xA9, 0xCF),
                Self(0x14, 0x4E, 0x8C),
            ]
        } else {
            [
                Self(0xF7, 0xF7, 0xF7),
                Self(0xEF, 0x8A, 0x62),
                Self(0xA0, 0x14, 0x27),
            ]
        };
        match 2.0 * value.abs().min(1.0) {
            place if place < 1.0 => stops[0].towards(stops[1], place),
            place => stops[1].towards(stops[2], place - 1.0),
        }
    }

    pub fn towards(self, other: Self, share: f64) -> Self {
        let mix =
            |a: u8, b: u8| (f64::from(a) + (f64::from(b) - f64::from(a)) * share).round() as u8;
        Self(
            mix(self.0, other.0),
            mix(self.1, other.1),
            mix(self.2, other.2),
        )
    }

    /// The form `#RRGGBB`.
    pub fn hex(self) -> String {
        format!("#{:02X}{:02X}{:02X}", self.0, self.1, self.2)
    }
}
