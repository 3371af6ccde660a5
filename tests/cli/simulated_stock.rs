//! A small stock with a known history, written in the formats that users have.

use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::sandbox::Sandbox;

pub const FIRST_YEAR: usize = 2001;
pub const LAST_YEAR: usize = 2014;
pub const WEIGHT: [f64; 4] = [0.2, 0.7, 1.5, 2.5];
const SELECTION: [f64; 4] = [0.2, 0.7, 1.0, 1.0];
const MORTALITY: f64 = 0.25;

type Rows = Vec<[f64; 4]>;

/// Ages 1 to 4+, with a spring survey that runs a year past the catch.
pub struct SimulatedStock {
    pub catch: Rows,
    pub survey: Rows,
    /// True values by year, to the year after the last.
    pub biomass: Vec<f64>,
    pub landings: Vec<f64>,
}

impl SimulatedStock {
    pub fn new() -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut noise = |sd: f64| (sd * rng.sample::<f64, _>(StandardNormal)).exp();
        let mut stock = Self {
            catch: Vec::new(),
            survey: Vec::new(),
            biomass: Vec::new(),
            landings: Vec::new(),
        };
        let (mut numbers, mut level) = ([9000.0, 6000.0, 3000.0, 2500.0], 0.5);
        let weigh = |numbers: [f64; 4]| {
            numbers
                .iter()
                .zip(WEIGHT)
                .map(|(number, weight)| number * weight)
                .sum()
        };
        for year in FIRST_YEAR..=LAST_YEAR + 1 {
            let z = SELECTION.map(|share| share * level + MORTALITY);
            let alive = |time: f64| [0, 1, 2, 3].map(|age| numbers[age] * (-time * z[age]).exp());
            let survivors = alive(1.0);
            let caught = [0, 1, 2, 3]
                .map(|age| (numbers[age] - survivors[age]) * (1.0 - MORTALITY / z[age]));
            stock
                .survey
                .push(alive(0.25).map(|number| 0.01 * number * noise(0.2)));
            stock.catch.push(caught.map(|number| number * noise(0.15)));
            stock.biomass.push(weigh(numbers));
            stock.landings.push(weigh(caught));
            numbers = [
                10_000.0 * noise(0.5),
                survivors[0],
                survivors[1],
                survivors[2] + survivors[3],
            ];
            level *= if year < LAST_YEAR { noise(0.15) } else { 1.0 };
        }
        stock.catch.pop();
        stock
    }

    /// Files with SAM's names, as Windows saves them.
    pub fn write_lowestoft(&self, sandbox: &Sandbox, folder: &str) {
        let table = |layout: u8, body: String| {
            format!("Test\n1\t2\t\n{FIRST_YEAR} {LAST_YEAR}\n1 4\n{layout}\n{body}")
        };
        let heading = format!(
            "Test\n101\nspring\n{FIRST_YEAR} {}\n1 1 0 0.5\n1 4\n",
            LAST_YEAR + 1
        );
        for (name, text) in [
            ("cn", table(1, lines(&self.catch, " ", |_| String::new()))),
            ("sw", table(2, lines(&[WEIGHT], " ", |_| String::new()))),
            ("mo", table(2, "0 0.5 1 1\n".into())),
            ("nm", table(3, format!("{MORTALITY}\n"))),
            (
                "survey",
                heading + &lines(&self.survey, "\t", |_| "1 ".into()),
            ),
        ] {
            sandbox.write(&format!("{folder}/{name}.dat"), text.replace('\n', "\r\n"));
        }
    }

    /// The catch wide and the survey long.
    pub fn write_csv(&self, sandbox: &Sandbox, folder: &str) {
        let cells = self
            .survey
            .iter()
            .zip(FIRST_YEAR..)
            .flat_map(|(row, year)| row.iter().zip(1..).map(move |cell| (year, cell)));
        let long: String = cells
            .map(|(year, (value, age))| format!("{year},{age},{value}\n"))
            .collect();
        let biology = WEIGHT.iter().zip([0.0, 0.5, 1.0, 1.0]).zip(1..);
        let biology: String = biology
            .map(|((weight, mature), age)| format!("{age},{weight},{mature},{MORTALITY}\n"))
            .collect();
        for (name, text) in [
            (
                "catch-at-age",
                "year,1,2,3,4+\n".to_owned() + &lines(&self.catch, ",", |year| format!("{year},")),
            ),
            ("survey", "year,age,value\n".to_owned() + &long),
            ("biology", "age,weight,maturity,M\n".to_owned() + &biology),
        ] {
            sandbox.write(&format!("{folder}/{name}.csv"), text);
        }
    }
}

fn lines(rows: &[[f64; 4]], separator: &str, start: impl Fn(usize) -> String) -> String {
    let line = |(row, year): (&[f64; 4], usize)| {
        start(year) + &row.map(|value| value.to_string()).join(separator) + "\n"
    };
    rows.iter().zip(FIRST_YEAR..).map(line).collect()
}
